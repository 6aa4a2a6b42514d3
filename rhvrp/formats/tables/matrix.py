"""Road distances or times by id: a square with ids along both edges, or a row per leg."""

from collections.abc import Iterable, Sequence
from logging import WARNING

import numpy as np

from rhvrp.formats.tables import accounting, suggest, values
from rhvrp.formats.tables.cells import Cells, among, each
from rhvrp.formats.tables.columns import COLUMNS
from rhvrp.formats.tables.header import rank
from rhvrp.formats.tables.ids import IdIndex
from rhvrp.formats.tables.layout import Entry
from rhvrp.formats.tables.measures import Clock, Field
from rhvrp.formats.tables.questions import Reading, ask
from rhvrp.formats.tables.rows import select, skip_totals
from rhvrp.formats.tables.table import Table
from rhvrp.formats.tables.units import Unit, split_unit, unit_named
from rhvrp.formats.text import PathLike, error_at, listed, quoted
from rhvrp.model.arrays import BoolArray, FloatArray
from rhvrp.wording import counted

_NO_LEG = ("inf", "+inf", "infinity", "\N{INFINITY}", "x", "\N{MULTIPLICATION SIGN}", "no", "none")
_DASHES = ("-", "--", "\N{EN DASH}", "\N{EM DASH}")


def other_ids(reading: Reading, path: PathLike, ids: Iterable[str]) -> list[str]:
    """Return the ids in a matrix of distances that are not among these."""
    known = IdIndex("id", list(dict.fromkeys(ids)))
    table = Table(reading, path, "matrix", known)
    edge = table.columns.get("from", _edge(table, known))
    return [text for text in table.distinct(edge) if text not in known]


def read_matrix(
    reading: Reading, path: PathLike, nodes: IdIndex, clock: Clock | None, *, holds_both: bool
) -> tuple[FloatArray, Unit | None]:
    """Return the values from row to column in the order of the nodes, and their unit.

    Args:
        clock: reads the values as times. Without it they are distances.
        holds_both: whether the file is given for the distances and for the times.
    """
    table = Table(reading, path, "times" if clock else "matrix", nodes)
    name, other = (
        ("time", COLUMNS["matrix"]["distance"]) if clock else ("distance", COLUMNS["times"]["time"])
    )
    if nodes.share_in(table.headings) and not all(map(table.has, ("from", "to", name))):
        edge = _edge(table, nodes)
        top = ["" if k == edge else text for k, text in enumerate(table.header.headings)]
        table.columns, table.block = {"from": edge}, _positions(table, nodes, top, "column")
        table.unused |= {*table.spare()}
    else:
        accounting.require_stated(table)
        accounting.require(table, "from", "to", name)
        if holds_both:
            table.unused |= {k for k in table.spare() if rank(table.heading(k), other) is not None}
    select(table)
    skip_totals(table, ["from"] if table.block else ["to", "from"])
    accounting.account_for_columns(table)
    cells = _square(table, nodes) if table.block else table.texts(name)
    legs, unit = _legs(table, name, cells, clock)
    matrix = _completed(_spread(table, nodes, legs), table, nodes, name)
    if "none" not in reading.layout.values("no_leg"):
        _ask_about_placeholder(table, name, matrix, cells, legs)
    return matrix, unit


def _edge(table: Table, nodes: IdIndex) -> int:
    """Return the column that has the most ids, and is not itself headed by one."""
    others = [k for k, text in enumerate(table.headings) if text not in nodes] or [0]
    return max(others, key=lambda k: nodes.share_in(table.distinct(k)))


def _square(table: Table, nodes: IdIndex) -> Cells:
    """Return the nodes' columns, in the rows that are nodes too."""
    rows = _positions(table, nodes, list(table.texts("from")), "row")
    table.keep(np.isin(np.arange(len(table.rows)), rows))
    return table.cells.take(table.block, axis=1)


def _positions(table: Table, nodes: IdIndex, edge: Sequence[str], what: str) -> list[int]:
    """Return where along an edge of the square each node is."""
    found: dict[int, int] = {}
    for k, text in enumerate(edge):
        if text in nodes and found.setdefault(nodes.index(text), k) != k:
            place = table.at(k if what == "row" else None)
            raise error_at(place, f"duplicate id: there is a second {what} {quoted(text)}.")
    unknown = [text for text in edge if text and text not in nodes]
    if missing := [label for node, label in enumerate(nodes.labels) if node not in found]:
        others = f" It has the unknown ids {listed(unknown)}." if unknown else ""
        raise error_at(table.place, f"there is no {what} for {listed(missing)}.{others}")
    _report_unknown(table, unknown)
    return [found[node] for node in range(len(nodes))]


def _report_unknown(table: Table, unknown: list[str]) -> None:
    if unknown:
        table.note(f"skipping the unknown ids {listed(unknown)}.", WARNING)


def _legs(
    table: Table, name: str, cells: Cells, clock: Clock | None
) -> tuple[FloatArray, Unit | None]:
    """Return the values with infinity for no leg, minus infinity for a dash, and NaN for none."""
    heading = table.heading(table.columns["from" if table.block else name])
    named = unit_named(heading) or split_unit(heading, "length" if clock else "time")[1]
    unit = table.unit(name, heading) or (named if named and named.dimension != "load" else None)
    if clock and unit and unit.dimension != "time":
        cause = f"{quoted(unit.name)} is no time. Head the times with h, min or s."
        raise error_at(table.at(), cause)
    barred, dashes = each(lambda t: t.casefold() in _NO_LEG, cells, bool), among(cells, _DASHES)
    if stated := table.reading.layout.values("no_leg"):
        barred |= among(cells, stated)
        barred |= np.isin(each(values.number, cells, float), [*map(values.number, stated)])
    field = Field(table, name, np.where(barred | dashes, "", cells), unit)
    legs, unit = (clock.minutes(field), unit) if clock else field.converted()
    return np.select([barred, dashes], [np.inf, -np.inf], legs), unit


def _spread(table: Table, nodes: IdIndex, legs: FloatArray) -> FloatArray:
    """Return the legs as a square in the order of the nodes."""
    if table.block:
        return legs[np.argsort(each(nodes.position, table.texts("from"), int))]
    texts = np.array([table.texts(end, needed=True) for end in ("from", "to")])
    origins, targets = ends = each(nodes.position, texts, int)
    _report_unknown(table, list(dict.fromkeys(texts[ends < 0])))
    known = (ends >= 0).all(axis=0)
    keys = np.where(known, origins * len(nodes) + targets, -1 - np.arange(len(origins)))
    table.require_distinct("pair", keys.tolist(), texts[0] + " to " + texts[1])
    matrix = np.full((len(nodes), len(nodes)), np.nan)
    matrix[origins[known], targets[known]] = legs[known]
    return matrix


def _completed(matrix: FloatArray, table: Table, nodes: IdIndex, name: str) -> FloatArray:
    """Mirror a triangle, whose other half is empty, dashes or zeros. Other dashes bar legs."""
    np.fill_diagonal(matrix, 0.0)
    dashes, given = matrix == -np.inf, matrix > 0
    gaps = dashes | np.isnan(matrix)
    is_triangle = _is_one_way(gaps) and len(set(gaps.sum(axis=1))) == len(matrix)
    matrix[dashes] = np.nan if is_triangle else np.inf
    is_padded = (given & (matrix.T == 0)).any() and not (given & given.T).any()
    if is_padded or _is_one_way(np.isnan(matrix)):
        table.note(f"each pair has one {name}, which holds both ways.")
        matrix = np.fmax(matrix, matrix.T)
    if np.isnan(matrix).any():
        origin, target = (quoted(nodes.labels[k]) for k in np.argwhere(np.isnan(matrix))[0])
        cause = f"there is no {name} from {origin} to {target}."
        raise error_at(table.place, f"{cause} If that leg does not exist, write x.")
    if barred := int(np.isinf(matrix).sum()):
        table.note(f"taking {counted(barred, 'leg')} not to exist.")
    return matrix


def _ask_about_placeholder(
    table: Table, name: str, matrix: FloatArray, cells: Cells, legs: FloatArray
) -> None:
    """Ask about a value that may stand for no leg, as it is written before any conversion."""
    longest = legs == matrix[np.isfinite(matrix)].max()
    text = next(iter(cells[longest]), "0")
    if not suggest.is_placeholder(matrix, values.number(text)):
        text = "0" if suggest.has_false_zeros(matrix) else ""
    if text:
        cause = f"some {name}s are {text}. Does that mark a leg that does not exist, or none?"
        raise ask(table.place, cause, Entry("no_leg", "", text))


def _is_one_way(absent: BoolArray) -> bool:
    return bool((absent ^ absent.T).sum() == absent.size - len(absent))
