"""The record of what a sweep's configs name, with which it runs again where those files are gone.

`originals.json` leads from a name in a config to a copy in `instances/`, `sets/` or `code/`. Each
version of a method, a rule or a program has a folder of plain files in `code/`. Nothing here runs
any of them.
"""

from contextlib import suppress
from pathlib import Path
from typing import Annotated, Self

from pydantic import BaseModel, Field, ValidationError

from rhvrp.files import refuse_links, write_safely

CODE_FOLDER = "code"
REQUIREMENTS_FILE = "requirements.txt"

_RECORD_FILE = "originals.json"

# The record may be someone else's, so these patterns keep its names inside the sweep's folder.
_Digest = Annotated[str, Field(pattern=r"^[0-9a-f]+$")]
_FolderName = Annotated[str, Field(pattern=r"^\w[\w.-]*$")]


CodeFiles = dict[Path, tuple[bytes, int]]
"""The content and the permissions of files, by their paths from `code/`."""


class CodeEntry(BaseModel):
    """The place of a method or a rule in `code/`.

    Attributes:
        folder: its name and a hash. A method's hash follows the plus in its rows' `solver_hash`.
        digest: the `Sources.digest` of the files in that folder.
    """

    folder: _FolderName
    module: str
    function: str
    digest: str


class SetEntry(BaseModel):
    """The columns of a row that name a set from a file or from a user's rule."""

    set: str
    alpha: float | None = None
    beta: float | None = None
    set_seed: int | None = None
    set_digest: _Digest


class Originals(BaseModel):
    """What each name in a sweep's configs stood for when it was last used.

    Attributes:
        checksums: the checksum of each file that an instance or a set was read from, by its path.
        matches: the instances that each glob has matched.
        instances: the digest of each instance, by a hash of its files' checksums and its options.
        sets: each set, by a hash of its instance, and of its file or its rule and arguments.
        code: each method and rule, by its reference, such as "mine.py:savings".
        program_files: the path from `code/` of each file that a program's command names, or None
            for a file that is not stored.
    """

    checksums: dict[str, str] = {}
    matches: dict[str, list[str]] = {}
    instances: dict[str, _Digest] = {}
    sets: dict[str, SetEntry] = {}
    code: dict[str, CodeEntry] = {}
    program_files: dict[str, str | None] = {}

    @classmethod
    def read(cls, folder: Path) -> Self:
        """Return the sweep's record, which is empty if its file is missing or damaged."""
        with suppress(OSError, ValidationError):
            return cls.model_validate_json((folder / _RECORD_FILE).read_bytes())
        return cls()

    def __or__(self, later: Self) -> Self:
        """Return the entries of both. Where a name is in both, the later one's entry is kept."""
        return self.model_copy(update={part: own | getattr(later, part) for part, own in self})

    def write(self, folder: Path) -> None:
        """Replace the sweep's record with this one."""
        write_safely(folder / _RECORD_FILE, self.model_dump_json(indent=1))


def read_code(sweep: Path, folder: str = "") -> CodeFiles:
    """Return the files in `code/`, or in one of its folders.

    A file that is reached through a symbolic link may lie anywhere, and is left out.
    """
    root = sweep.resolve() / CODE_FOLDER
    paths = (path for path in (root / folder).rglob("*") if "__pycache__" not in path.parts)
    own = (path for path in paths if path.is_file() and path.resolve() == path)
    return {path.relative_to(root): _read(path) for path in own}


def write_code(sweep: Path, files: CodeFiles) -> None:
    """Store the files in `code/`, unless they are there already. Nobody else gains access."""
    root = sweep / CODE_FOLDER
    for relative, (content, mode) in files.items():
        refuse_links(root / parent for parent in relative.parents)
        path = root / relative
        if path.is_symlink() or not path.is_file() or _read(path) != (content, mode):
            path.parent.mkdir(parents=True, exist_ok=True)
            write_safely(path, content, mode)


def permissions(path: Path) -> int:
    """Return the permissions for a file's copy: its own, and the owner may read and write."""
    return path.stat().st_mode & 0o777 | 0o600 if path.is_file() else 0o666


def _read(path: Path) -> tuple[bytes, int]:
    return path.read_bytes(), permissions(path)
