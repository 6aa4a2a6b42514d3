"""Reading and writing users' files: size limits, encodings, errors that say where, and `--ignore`.

A *location* is the start of a message that points into a file, such as `fleet.csv, row 3`.
"""

import logging
import os
import re
import unicodedata
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from difflib import get_close_matches
from pathlib import Path

from rhvrp.errors import InputError
from rhvrp.files import write_safely
from rhvrp.model import MAX_CUSTOMERS
from rhvrp.text import quoted

PathLike = str | os.PathLike[str]

# The largest inputs that are read. A file or a header beyond them is refused at once, before it
# can fill the memory.
MAX_FILE_BYTES = 100_000_000
MAX_UNPACKED_BYTES = 300_000_000
MAX_CELLS = 10_000_000
MAX_TYPES = 1_000
MAX_DEPOTS = 1_000
MAX_VEHICLES = 200_000
MAX_NODES = MAX_CUSTOMERS + MAX_DEPOTS

# Unicode, and the code pages in which Windows saves CSV. More choices would mean more mistakes.
_ENCODINGS = (
    *("ascii", "utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be"),
    *("utf-32", "utf-32-le", "utf-32-be", "cp874", "cp932", "gb18030", "cp949", "big5hkscs"),
    *(f"cp{page}" for page in range(1250, 1258)),
)

# chardet tells an encoding by the language of the words, so digits and marks are blanked for it.
_DIGITS_TO_SPACES = bytes.maketrans(b"0123456789,.;-\x1a\x1b", b" " * 16)

# The usual names for `--ignore`, and the words for each in a message.
_FEATURES = {
    "time_windows": "time windows",
    "duration": "a limit on a route's duration or length",
    "open_routes": "open routes",
    "max_stops": "a limit on a route's stops",
    "loads": "further loads",
    "time_costs": "a cost per hour",
    "outsourcing": "outsourcing costs",
    "pickups": "pickups",
    "release_times": "release times",
    "optional_customers": "optional customers",
    "several_trips": "several trips of one vehicle",
    "breaks": "drivers' breaks",
    "depot_capacities": "a depot's capacity",
}
# Other names that leave out outsourcing costs.
_OUTSOURCING_NAMES = {"optional_customers", "prize_section", "prizes_section"}

logger = logging.getLogger("rhvrp.formats")


class FileError(InputError):
    """An input error whose message already starts with its location."""


def error_at(location: object, cause: str) -> FileError:
    """Return the error with the message `location: cause`, for the caller to raise."""
    return FileError(f"{location}: {cause}")


@contextmanager
def add_error_location(location: object) -> Iterator[None]:
    """Put the location before any input error in the block that does not have one yet."""
    try:
        yield
    except FileError:
        raise
    except InputError as error:
        raise error_at(location, str(error)) from None


def read_bytes(path: Path) -> bytes:
    """Return the file's content. Raise `FileError` if it is missing, unreadable or too large."""
    too_large = error_at(path, f"the file is above the limit of {MAX_FILE_BYTES // 10**6} MB.")
    try:
        if path.stat().st_size > MAX_FILE_BYTES:
            raise too_large
        with path.open("rb") as file:
            content = file.read(MAX_FILE_BYTES + 1)  # A pipe does not tell its size.
    except FileNotFoundError:
        raise error_at(path, f"no such file.{_suggest_similar_file(path)}") from None
    except OSError as error:
        raise error_at(path, f"cannot read it: {error.strerror}.") from None
    if len(content) > MAX_FILE_BYTES:
        raise too_large
    return content


def read_text(path: Path) -> str:
    """Return the file's text, in whichever usual encoding it was saved."""
    return decode(read_bytes(path), path)


def detect_encoding(content: bytes, path: Path) -> str:
    """Return the likeliest encoding of a text file. Raise `FileError` if it is not text."""
    from chardet import detect  # Slow to import, and the demos need no file.

    found = detect(
        content.translate(_DIGITS_TO_SPACES), max_bytes=MAX_FILE_BYTES, include_encodings=_ENCODINGS
    )["encoding"]
    if found is None:
        raise error_at(path, "this is not a text file. Save it as text, CSV or xlsx.")
    return found


def decode(content: bytes, path: Path, encoding: str = "") -> str:
    """Return the text with Unix line ends, decoded as given or else by the likeliest encoding."""
    encoding = encoding or detect_encoding(content, path)
    try:
        text = content.decode(encoding)
    except (UnicodeError, LookupError) as error:
        raise error_at(path, f"{error}. Save it as UTF-8.") from None
    text = re.sub("\r\r\n|\r\n?", "\n", text.replace("\ufeff", "").rstrip("\x1a"))
    if not text.strip():
        raise error_at(path, "the file is empty.")
    return normalize_text(text)


def normalize_text(text: str) -> str:
    """Return the text with composed accents and ordinary spaces, so that look-alikes are equal."""
    return unicodedata.normalize("NFC", text).replace("\N{NO-BREAK SPACE}", " ")


def write_file(path: Path, content: str | bytes) -> None:
    """Write a file that the user asked for, so that a failure leaves the old one whole.

    Missing folders are made, and a symbolic link is followed. A pipe or a device, such as
    /dev/stdout, cannot be replaced and is written directly.
    """
    try:
        if path.exists() and not path.is_file():
            path.write_bytes(content.encode() if isinstance(content, str) else content)
            return
        target = path.resolve()
        target.parent.mkdir(parents=True, exist_ok=True)
        write_safely(target, content)
    except OSError as error:
        raise error_at(path, f"cannot write it: {error.strerror}.") from None


def _suggest_similar_file(path: Path) -> str:
    try:
        close = get_close_matches(path.name, [p.name for p in path.parent.iterdir()], 1, 0.8)
    except OSError:
        return ""
    return f" Did you mean {path.with_name(close[0])}?" if close else ""


class IgnoredFeatures:
    """The features that the user asks to leave out with `--ignore`, and what became of them.

    No feature is dropped in silence. A reader that meets one either keeps it, leaves it out with a
    warning, or refuses the file if the model does not cover it.
    """

    def __init__(self, names: str | Iterable[str] = ()) -> None:
        words = names if isinstance(names, str) else ",".join(names)
        self._names = set(re.split(r"[,\s]+", words.lower().replace("-", "_")))
        if self._names & _OUTSOURCING_NAMES:
            self._names.add("outsourcing")
        self._reported: set[str] = set()  # The features that the user has been warned of.
        self._used: set[str] = set()  # The names and aliases under which one was left out.
        self._kept: set[str] = set()  # The features that the file has and that were not left out.

    def leaves_out(
        self, feature: str, location: str, *, alias: str = "all", description: str = ""
    ) -> bool:
        """Return whether to leave out a feature that the file has. If so, log a warning once.

        Args:
            alias: another name under which the user can leave it out.
            description: the feature's words in the warning, if it has no usual ones.
        """
        if not self._names & {feature, alias, "all"}:
            self._kept.add(feature)
            return False
        self._used |= {feature, alias}
        if feature not in self._reported:
            self._reported.add(feature)
            logger.warning("%s: ignoring %s.", location, description or _describe(feature))
        return True

    def refuse_unless_ignored(
        self, feature: str, location: str, *, alias: str = "all", description: str = ""
    ) -> None:
        """Raise an error for a feature that the model lacks, unless the user leaves it out."""
        if not self.leaves_out(feature, location, alias=alias, description=description):
            raise error_at(
                location,
                f"the model does not cover {description or _describe(feature)}. "
                f"To solve without, pass --ignore {feature}.",
            )

    def check_unknown_names(self, source: PathLike) -> None:
        """Raise an error if a name misspells a feature that the file has. Call this after reading.

        Any other unknown name only gets a warning: it may be a keyword of another file in a sweep.
        """
        known = {*_FEATURES, *_OUTSOURCING_NAMES, "minimum_fleet", "all", "", *self._used}
        for name in sorted(self._names - known):
            unknown = f"there is no {quoted(name)} to ignore."
            if close := get_close_matches(name, self._kept, n=1):
                raise error_at(source, f'{unknown} Did you mean "{close[0]}"?')
            logger.warning("%s: %s The usual names are %s.", source, unknown, ", ".join(_FEATURES))


def _describe(feature: str) -> str:
    return _FEATURES.get(feature, feature.upper())
