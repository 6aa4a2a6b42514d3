"""Reading an instance, whatever its format."""

import os
from collections.abc import Iterable, Mapping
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
from rhvrp.formats.tables import customers
from rhvrp.formats.tables.finding import first_rows
from rhvrp.formats.tables.instance import read_tables
from rhvrp.formats.tables.layout import Layout, Names, new_layout
from rhvrp.formats.tables.sheets import is_workbook, text_sheets
from rhvrp.formats.text import PathLike, decode, error_at, located, quoted, read_bytes
from rhvrp.formats.unsupported import Ignored
from rhvrp.model import Instance
from rhvrp.model.distance import RULES

# These formats have no keywords, but each starts with its own count of numbers.
_BY_HEADER_LENGTH = {1: read_taillard, 4: read_cordeau, 6: read_duhamel}
_SNIFFED_CHARACTERS = 100_000


def read(
    source: PathLike,
    *,
    fleet: PathLike | None = None,
    matrix: PathLike | None = None,
    times: PathLike | None = None,
    distance_rule: str | None = None,
    ignore: str | Iterable[str] = (),
    columns: Names | None = None,
    units: Mapping[str, str] | None = None,
    sheets: Mapping[str, str] | None = None,
    depot: PathLike | Iterable[PathLike] | None = None,
    layout: PathLike | Layout | None = None,
) -> Instance:
    """Read an instance from a file, or by its catalogue name. The content tells the format.

    Args:
        fleet: the table of vehicles that goes with a table of customers.
        matrix: a table of road distances, used instead of that table's coordinates.
        times: a table of travel times, used instead of distance over speed.
        distance_rule: one of the rules of `Instance`, such as `euclidean`, to overrule the file.
            A file that suggests two rules is refused without it.
        ignore: features to leave out: `time_windows`, `duration`, `open_routes`, one outside the
            model that an error has named, such as `pickups`, or `all`.
        columns: the tables' own headings, as in `{"demand": "TOTAL_KG", "history.id": "CUST"}`.
        units: those that the headings leave out, as in `{"capacity": "t"}`.
        sheets: where a workbook has each table, as in `{"customers": "Stops"}`.
        depot: the ids of the depots among the customers, or the file of a table of depots.
        layout: a YAML file with these four keys. The arguments overrule it.
    """
    ignored, layout = Ignored(ignore), new_layout(layout, columns, units, sheets, depot)
    if is_table(source, layout):
        if fleet is None:
            raise error_at(source, "a table of customers needs a table of vehicles. Add --fleet.")
        instance = read_tables(Path(source), fleet, matrix, ignored, times, layout)
    elif fleet is not None or matrix is not None:
        raise error_at(
            source, "--fleet and --matrix go with a table of customers, but this is none."
        )
    elif times is not None:
        raise error_at(source, "--times goes with a table of customers, but this is none.")
    elif depot:
        raise error_at(source, "--depot goes with a table of customers, but this is none.")
    elif name := catalogue.find_name(str(source)):
        instance = _named(name, ignored, distance_rule is not None)
    else:
        instance = _benchmark(Path(source), ignored, distance_rule is not None)
    ignored.report_unknown(source)
    if distance_rule is not None:
        _set_rule(instance, distance_rule, source)
    return instance


def is_table(source: PathLike, layout: Layout | None = None) -> bool:
    """Whether this is a table of customers, which is the kind that takes a fleet and a matrix."""
    if catalogue.find_name(str(source)):
        return False
    path = Path(source)
    content = _content(path)
    if is_workbook(content) or path.suffix.lower() in (".csv", ".tsv", ".xlsx"):
        return True
    start = decode(content, path, has_names=False)[:_SNIFFED_CHARACTERS]
    rows = (row for sheet in text_sheets(start, path) for row in first_rows(sheet))
    headers = ((layout or Layout()).translated("customers", row.cells) for row in rows)
    if not any(customers.resemblance(cells) >= 1 for cells in headers):
        return False
    lines = split_lines(start, path)
    return not (has_keywords(lines) or is_solomon(lines) or (lines and _is_numbers(lines[0])))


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
    lines = split_lines(decode(read_bytes(path), path, has_names=False), path)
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
