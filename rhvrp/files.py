"""Writing files safely, and the cache folder.

A file is written as a hidden draft, which then takes the file's place in one step. Whenever the
process or the machine dies, a reader therefore finds the old file or the new one, but never a part.
"""

import getpass
import os
import tempfile
import uuid
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path

from platformdirs import user_cache_path

from rhvrp.errors import InputError

DRAFTS = ".*.tmp"
"""The glob pattern of unfinished files. Parquet readers skip names that start with a dot."""

# How many characters of a file's name its draft repeats. A character takes up to 4 bytes, and most
# file systems allow 255 bytes, so a draft's name fits however long the file's own name is.
_DRAFT_NAME_LENGTH = 50


def write_safely(path: Path, content: str | bytes, mode: int = 0o666) -> None:
    """Replace the file in one step, and return once the change is on the disk.

    Its folder must exist. Text is written as UTF-8, and the umask narrows the permissions `mode`.
    """
    with replacing(path, mode) as draft:
        draft.write_bytes(content.encode() if isinstance(content, str) else content)


def refuse_links(folders: Iterable[Path]) -> None:
    """Raise InputError if one of these folders in a sweep is a symbolic link.

    In someone else's sweep a link may lead anywhere, and writing through it would destroy files.
    """
    for folder in folders:
        if folder.is_symlink():
            raise InputError(
                f"{folder} is a symbolic link, and rhvrp writes only inside a sweep's own folder. "
                "Replace the link with a folder, or choose another `out`."
            )


def is_network_path(name: str) -> bool:
    """Return whether Windows would contact a host to look this name up."""
    return name.replace("\\", "/").startswith("//")


@contextmanager
def replacing(path: Path, mode: int = 0o666) -> Iterator[Path]:
    """Yield the path of an empty draft, which replaces `path` if the block ends without an error.

    Use this where a library writes the file itself, and `write_safely` otherwise.
    """
    draft = path.with_name(f".{path.name[:_DRAFT_NAME_LENGTH]}.{uuid.uuid4().hex[:8]}.tmp")
    try:
        draft.touch(mode)
        yield draft
        _sync(draft, os.O_RDWR)
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)
    with suppress(OSError):  # Windows and some network file systems cannot sync a folder.
        _sync(path.parent, os.O_RDONLY)


def _sync(path: Path, flags: int) -> None:
    descriptor = os.open(path, flags)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


def cache_root() -> Path:
    """Return the folder for files that rhvrp can make again, such as compiled code.

    The folder is $RHVRP_CACHE, or else the user's cache folder. If that cannot be written, as with
    a read-only home on a cluster, a folder among the temporary files is used.
    """
    chosen = Path(os.environ.get("RHVRP_CACHE") or user_cache_path("rhvrp")).absolute()
    return chosen if _is_writable(chosen) else _temporary_cache()


@cache
def _temporary_cache() -> Path:
    """Return a temporary folder that later processes of the same user will find again.

    If another user owns that folder, and so could plant code in it, a new one is made instead.
    """
    # Windows has no `getuid`, and in a container the user may have no name.
    with suppress(AttributeError, KeyError, OSError):
        folder = Path(tempfile.gettempdir(), f"rhvrp-cache-{getpass.getuser()}")
        if _is_writable(folder) and folder.lstat().st_uid == os.getuid():
            return folder
    return Path(tempfile.mkdtemp(prefix="rhvrp-cache-"))


def _is_writable(folder: Path) -> bool:
    """Create the folder if it is missing, and return whether a file can be written in it."""
    try:
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return False
    return True
