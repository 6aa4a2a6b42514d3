"""Reading an instance, whatever its format, and expanding patterns to instances."""

from collections.abc import Iterable
from pathlib import Path

from rhvrp.formats import catalogue
from rhvrp.formats.cordeau import read_cordeau
from rhvrp.formats.duhamel import read_duhamel
from rhvrp.formats.lines import split_lines
from rhvrp.formats.sections import has_keywords
from rhvrp.formats.taillard import read_taillard
from rhvrp.formats.text import PathLike, decode, located, read_bytes
from rhvrp.formats.unsupported import Ignored
from rhvrp.formats.vrplib import read_vrplib
from rhvrp.model import Instance

# These formats have no keywords, but each starts with its own count of numbers.
_BY_HEADER_LENGTH = {1: read_taillard, 4: read_cordeau, 6: read_duhamel}


def read(source: PathLike, *, ignore: str | Iterable[str] = ()) -> Instance:
    """Read an instance from a file or by its catalogue name."""
    if name := catalogue.find_name(str(source)):
        return _named(name, Ignored(ignore))
    return _read_file(Path(source), Ignored(ignore))


def _named(name: str, ignored: Ignored) -> Instance:
    if name in catalogue.DEMOS:
        instance = catalogue.DEMOS[name]()
    else:
        instance = _read_file(catalogue.benchmark_file(name), ignored)
        instance.fleet = tuple(catalogue.fleet_of(name, instance))
    instance.name = name
    return instance


def _read_file(path: Path, ignored: Ignored) -> Instance:
    lines = split_lines(decode(read_bytes(path), path, has_names=False), path)
    with located(path):
        if has_keywords(lines):
            return read_vrplib(lines, path, ignored)
        return _BY_HEADER_LENGTH[len(lines[0].words)](lines, path, ignored)
