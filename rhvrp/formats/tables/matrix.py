"""Road distances by id: a square with ids along both edges, or rows of from, to, distance."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from rhvrp.formats.tables import headers
from rhvrp.formats.tables.cells import SheetRow
from rhvrp.formats.tables.labels import IdIndex
from rhvrp.formats.tables.table import Table, read_table
from rhvrp.formats.text import error_at, listed, logger, quoted
from rhvrp.model.arrays import FloatArray

_COLUMNS = {
    "from": "fromid origin originid source start von",
    "to": "toid destination destinationid target end nach",
    "distance": "dist km length entfernung / cost",
}
_LAYOUT = "the ids of depots and customers along its top and its left, or from, to and distance"


def read_matrix(path: Path, nodes: IdIndex) -> FloatArray:
    """Distances from row to column, in the order of `nodes`. The file may cover more places."""
    table = read_table(path, lambda row: max(_listing(row), nodes.share_in(row)), "matrix", _LAYOUT)
    matrix = (_listed if _listing(table.header.cells) else _square)(table, nodes)
    np.fill_diagonal(matrix, 0.0)
    absent = np.isnan(matrix)
    one_way_only = (absent ^ absent.T).sum() == absent.size - len(matrix)
    if absent.any() and one_way_only:
        logger.info("%s: each pair has one distance, taken to hold both ways.", table.place)
        matrix = np.fmax(matrix, matrix.T)
    for origin, target in np.argwhere(np.isnan(matrix))[:1]:
        pair = f"from {quoted(nodes.labels[origin])} to {quoted(nodes.labels[target])}"
        raise error_at(table.place, f"there is no distance {pair}.")
    return matrix


def _listing(headings: Sequence[str]) -> float:
    return float(len(headers.candidates(headings, _COLUMNS)) == len(_COLUMNS))


def _square(table: Table, nodes: IdIndex) -> FloatArray:
    top = table.header.cells
    others = [k for k, text in enumerate(top) if nodes.find(text) is None] or [0]
    edge = max(others, key=lambda k: nodes.share_in(row.cells[k] for row in table.rows))
    table.columns = {"id": edge}
    ids = table.texts("id", needed=True)
    across = [(table.header, "" if k == edge else text) for k, text in enumerate(top)]
    columns = _positions(table, nodes, across, "column")
    rows = _positions(table, nodes, list(zip(table.rows, ids, strict=True)), "row")
    table.rows = [table.rows[k] for k in rows]
    return table.block(columns, lambda heading: f"the distance to {quoted(heading)},")


def _positions(
    table: Table, nodes: IdIndex, edge: list[tuple[SheetRow, str]], what: str
) -> list[int]:
    """Where along an edge of the square each node is."""
    found: dict[int, int] = {}
    unknown = []
    for position, (row, text) in enumerate(edge):
        if (node := nodes.find(text)) is None:
            unknown += [(row, text)] if text else []
        elif found.setdefault(node, position) != position:
            raise error_at(table.at(row), f"duplicate id: there is a second {what} {quoted(text)}.")
    if missing := [label for node, label in enumerate(nodes.labels) if node not in found]:
        if unknown:
            row, text = unknown[0]
            cause = f"unknown id {quoted(text)}, and there is no {what} for {listed(missing)}."
            raise error_at(table.at(row), cause)
        raise error_at(table.place, f"there is no {what} for {listed(missing)}.")
    _report_unknown(table, unknown, what)
    return [found[node] for node in range(len(nodes))]


def _listed(table: Table, nodes: IdIndex) -> FloatArray:
    table.name_columns(_COLUMNS, tuple(_COLUMNS))
    origins, targets = table.texts("from", needed=True), table.texts("to", needed=True)
    index = {text: nodes.find(text) for text in {*origins, *targets}}
    pairs = list(zip(origins, targets, strict=True))
    keys = [tuple(text if index[text] is None else index[text] for text in pair) for pair in pairs]
    table.require_distinct("pair", keys, [" to ".join(pair) for pair in pairs])
    matrix = np.full((len(nodes), len(nodes)), np.nan)
    unknown: dict[str, SheetRow] = {}
    for row, pair, distance in zip(table.rows, pairs, table.numbers("distance"), strict=True):
        origin, target = index[pair[0]], index[pair[1]]
        if origin is None or target is None:
            unknown.setdefault(pair[0] if origin is None else pair[1], row)
        else:
            matrix[origin, target] = distance
    _report_unknown(table, [(row, text) for text, row in unknown.items()], "row")
    return matrix


def _report_unknown(table: Table, unknown: list[tuple[SheetRow, str]], what: str) -> None:
    if unknown:
        ids = listed([text for _, text in unknown])
        logger.warning(
            "%s: skipping the %ss of the unknown ids %s.", table.at(unknown[0][0]), what, ids
        )
