"""Opening users' files: size limits, encodings, and errors that name the place."""

import logging
import os
import re
import unicodedata
from collections.abc import Iterator
from contextlib import contextmanager
from difflib import get_close_matches
from pathlib import Path

from rhvrp.errors import InputError
from rhvrp.formats.limits import MAX_FILE_BYTES

PathLike = str | os.PathLike[str]

# Unicode, and the code pages in which Windows saves CSV. More choices would mean more mistakes.
_ENCODINGS = (
    *("ascii", "utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be"),
    *("utf-32", "utf-32-le", "utf-32-be", "cp874", "cp932", "gb18030", "cp949", "big5hkscs"),
    *(f"cp{page}" for page in range(1250, 1258)),
)

# The detector knows languages, and a table's figures and marks would drown its few words.
_FIGURES = bytes.maketrans(b"0123456789,.;-\x1a\x1b", b" " * 16)

logger = logging.getLogger("rhvrp.formats")


class FileError(InputError):
    """An input error that already names its file."""


def error_at(place: object, cause: str) -> FileError:
    return FileError(f"{place}: {cause}")


@contextmanager
def located(place: object) -> Iterator[None]:
    """Add the place to the errors of code that does not know it, such as the model."""
    try:
        yield
    except FileError:
        raise
    except InputError as error:
        raise error_at(place, str(error)) from None


def quoted(text: str) -> str:
    """A user's text for a message: short, and on one line."""
    shown = "".join(character if character.isprintable() else " " for character in text[:41])
    return f'"{shown}"' if len(text) <= 40 else f'"{shown[:37]}..."'


def listed(names: list[str], most: int = 5) -> str:
    """The first few names for a message, and how many more there are."""
    rest = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(map(quoted, names[:most])) + rest


def read_bytes(path: Path) -> bytes:
    too_large = error_at(path, f"the file is above the limit of {MAX_FILE_BYTES // 10**6} MB.")
    try:
        if path.stat().st_size > MAX_FILE_BYTES:
            raise too_large
        with path.open("rb") as file:
            content = file.read(MAX_FILE_BYTES + 1)  # A pipe does not tell its size.
    except FileNotFoundError:
        raise error_at(path, f"no such file.{_similar_file(path)}") from None
    except OSError as error:
        raise error_at(path, f"cannot read it: {error.strerror}.") from None
    if len(content) > MAX_FILE_BYTES:
        raise too_large
    return content


def read_text(path: Path) -> str:
    return decode(read_bytes(path), path)


def detect_encoding(content: bytes, path: Path) -> str:
    """Return the likeliest encoding of a text file."""
    from chardet import detect

    found = detect(
        content.translate(_FIGURES), max_bytes=MAX_FILE_BYTES, include_encodings=_ENCODINGS
    )["encoding"]
    if found is None:
        raise error_at(path, "this is not a text file. Save it as text, CSV or xlsx.")
    return found


def decode(content: bytes, path: Path, encoding: str = "") -> str:
    """Return the text with plain line ends, in the given encoding or else the likeliest."""
    encoding = encoding or detect_encoding(content, path)
    try:
        text = content.decode(encoding)
    except (UnicodeError, LookupError) as error:
        raise error_at(path, f"{error}. Save it as UTF-8.") from None
    text = re.sub("\r\r\n|\r\n?", "\n", text.replace("\ufeff", "").rstrip("\x1a"))
    if not text.strip():
        raise error_at(path, "the file is empty.")
    return plain(text)


def plain(text: str) -> str:
    """Texts that look the same are made the same: accents are composed, and spaces ordinary."""
    return unicodedata.normalize("NFC", text).replace("\N{NO-BREAK SPACE}", " ")


def write_file(path: Path, content: str | bytes) -> None:
    """Replace the file in one step, so that a failure leaves the old one whole."""
    data = content.encode() if isinstance(content, str) else content
    try:
        if path.exists() and not path.is_file():
            path.write_bytes(data)
            return
        target = path.resolve()
        target.parent.mkdir(parents=True, exist_ok=True)
        draft = target.with_name(f".{target.name}.{os.getpid()}.part")
        try:
            draft.write_bytes(data)
            draft.replace(target)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise error_at(path, f"cannot write it: {error.strerror}.") from None


def _similar_file(path: Path) -> str:
    try:
        close = get_close_matches(path.name, [p.name for p in path.parent.iterdir()], 1, 0.8)
    except OSError:
        return ""
    return f" Did you mean {path.with_name(close[0])}?" if close else ""
