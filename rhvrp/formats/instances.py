"""Reading an instance, whatever its format."""

import os
from difflib import get_close_matches
from itertools import dropwhile
from pathlib import Path

from rhvrp.errors import InputError, unknown_name
from rhvrp.formats import catalogue
from rhvrp.formats.benchmarks.cordeau import read_cordeau
from rhvrp.formats.benchmarks.duhamel import read_duhamel
from rhvrp.formats.benchmarks.lines import Line, split_lines, to_number
from rhvrp.formats.benchmarks.sections import has_keywords
from rhvrp.formats.benchmarks.solomon import is_solomon, read_solomon
from rhvrp.formats.benchmarks.taillard import read_taillard
from rhvrp.formats.benchmarks.vrplib import read_vrplib
from rhvrp.formats.tables.header import best_header
from rhvrp.formats.tables.instance import Files, read_tables
from rhvrp.formats.tables.layout import Layout
from rhvrp.formats.tables.questions import Reading
from rhvrp.formats.tables.sheets import is_workbook, read_sheets
from rhvrp.formats.text import PathLike, decode, error_at, located, quoted, read_bytes
from rhvrp.formats.unsupported import Ignored
from rhvrp.model import Instance
from rhvrp.model.distance import RULES

# These formats have no keywords, but each starts with its own count of numbers.
_BY_HEADER_LENGTH = {1: read_taillard, 4: read_cordeau, 6: read_duhamel}
_SNIFFED_CHARACTERS = 100_000


def read_instance(reading: Reading, files: Files, distance_rule: str | None) -> Instance:
    """Read the instance in a file, or the one that the catalogue has under this name."""
    source, ignored, is_chosen = files.instance, reading.ignored, distance_rule is not None
    given = {"--fleet": files.fleet, "--matrix": files.matrix, "--times": files.times}
    if is_table(source, reading.layout):
        instance = read_tables(reading, files)
    elif options := [option for option, path in given.items() if path is not None]:
        raise error_at(source, f"{options[0]} goes with a table of customers, but this is none.")
    elif name := catalogue.find_name(str(source)):
        instance = _named(name, ignored, is_chosen)
    else:
        instance = _benchmark(Path(source), ignored, is_chosen)
    if distance_rule is not None:
        _set_rule(instance, distance_rule, source)
    return instance


def is_table(source: PathLike, layout: Layout | None = None) -> bool:
    """Return whether this is a table of customers, which takes a fleet and a matrix."""
    if catalogue.find_name(str(source)):
        return False
    path, layout = Path(source), layout or Layout()
    content = _content(path)
    if is_workbook(content) or path.suffix.lower() in (".csv", ".tsv", ".xlsx"):
        return True
    encoding = layout.value("encoding", "customers", "")
    lines = split_lines(decode(content, path, encoding)[:_SNIFFED_CHARACTERS], path)
    if has_keywords(lines) or is_solomon(lines) or (lines and _is_numbers(lines[0])):
        return False
    sheets = (sheet for sheet in read_sheets(path, encoding) if sheet.top)
    return any(len(best_header(sheet, "customers", layout).known) > 1 for sheet in sheets)


def _content(path: Path) -> bytes:
    if os.path.exists(path) and not path.is_file():  # noqa: PTH110  (Path raises for a long name)
        raise error_at(path, "this is a folder or a pipe, but an instance must be a file.")
    try:
        return read_bytes(path)
    except InputError:
        if path.suffix or len(path.parts) > 1 or len(path.name) > 100 or path.exists():
            raise
    close = get_close_matches(path.name, catalogue.names(), n=1)
    advice = f'Did you mean "{close[0]}"?' if close else "See `rhvrp data list`."
    raise error_at(path, f"no such file or catalogue name. {advice}")


def _named(name: str, ignored: Ignored, rule_chosen: bool) -> Instance:
    if name in catalogue.DEMOS:
        instance = catalogue.DEMOS[name]()
    else:
        instance = _benchmark(catalogue.benchmark_file(name), ignored, rule_chosen)
        instance = catalogue.variant(name, instance)
    instance.name = name
    return instance


def _benchmark(path: Path, ignored: Ignored, rule_chosen: bool) -> Instance:
    lines = split_lines(decode(read_bytes(path), path), path)
    with located(path):
        if has_keywords(lines):
            return read_vrplib(lines, path, ignored, rule_chosen)
        if is_solomon(lines):
            return read_solomon(lines, path, ignored, rule_chosen)
        body = list(dropwhile(lambda line: to_number(line.words[0]) is None, lines))
        if body and len(body[0].words) in _BY_HEADER_LENGTH:
            return _BY_HEADER_LENGTH[len(body[0].words)](body, path, ignored)
    raise error_at(
        lines[0].place if lines else path,
        f"no known format starts with {quoted(lines[0].text if lines else '')}. Expected VRPLIB, "
        "the layout of Solomon, Cordeau, Taillard or Duhamel, or a table with the columns id "
        "and demand.",
    )


def _is_numbers(line: Line) -> bool:
    return all(to_number(word) is not None for word in line.words)


def _set_rule(instance: Instance, rule: str, source: PathLike) -> None:
    if rule not in RULES:
        raise unknown_name("distance rule", rule, RULES)
    if instance.matrix is not None:
        raise error_at(source, "its distances come from a matrix, so no distance rule applies.")
    instance.distance_rule = rule
