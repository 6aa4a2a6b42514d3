"""Demand histories: a row per day and a column per customer, or rows of date, id and demand."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from rhvrp.formats.limits import MAX_CELLS
from rhvrp.formats.tables import headers, numerals
from rhvrp.formats.tables.dates import read_days
from rhvrp.formats.tables.labels import IdIndex, customer_labels, depot_labels
from rhvrp.formats.tables.table import Table, read_table
from rhvrp.formats.text import PathLike, error_at, listed, located, logger, quoted
from rhvrp.model import Instance
from rhvrp.model.arrays import FloatArray

_DATE = {"date": "deliverydate orderdate datum fecha dates / day tag jour timestamp / period time"}
_COLUMNS = {**_DATE, "id": headers.CUSTOMER_ID, "demand": headers.DEMAND}
_LAYOUT = "a column for each customer's id, or the columns date, id and demand"
_NOT_CUSTOMERS = (
    *("", "total", "grandtotal", "sum", "summe", "index", "unnamed0", "no", "nr", "row"),
    *("day", "weekday", "week", "month", "quarter", "year", "note", "notes", "comment"),
)


class History(NamedTuple):
    """What was ordered: `demand` has a row for each of the `days` and a column per customer."""

    days: tuple[str, ...]
    demand: FloatArray


def read_history(path: PathLike, instance: Instance) -> History:
    """Read a CSV or xlsx history. An empty cell, or a row that is absent, means no order."""
    customers = customer_labels(instance)
    table = read_table(
        Path(path), lambda row: max(_listing(row), _spread(row, customers)), "history", _LAYOUT
    )
    is_listed = _listing(table.header.cells) > _spread(table.header.cells, customers)
    days, demand = (_listed if is_listed else _wide)(table, customers, depot_labels(instance))
    open_days = np.isfinite(demand).sum(axis=1) > 0
    if not open_days.any():
        raise error_at(table.place, "every demand is empty.")
    if closed := [day for day, is_open in zip(days, open_days, strict=True) if not is_open]:
        logger.info("%s: leaving out the days with no entry: %s.", table.place, listed(closed, 3))
    demand = demand[open_days]
    _report_gaps(table.place, np.isnan(demand), customers)
    kept = tuple(day for day, is_open in zip(days, open_days, strict=True) if is_open)
    return History(kept, np.nan_to_num(demand, nan=0.0))


def _listing(headings: Sequence[str]) -> float:
    found = len(headers.candidates(headings, _COLUMNS))
    return {3: 1.0, 2: 0.01}.get(found, 0.0)


def _spread(headings: Sequence[str], customers: IdIndex) -> float:
    """A date column tells a history from a distance matrix, which has the ids as well."""
    share = customers.share_in(headings)
    return share and share + 0.02 * bool(headers.candidates(headings, _DATE))


def _listed(table: Table, customers: IdIndex, depots: IdIndex) -> tuple[list[str], FloatArray]:
    table.name_columns(_COLUMNS, tuple(_COLUMNS))
    values, ids = table.numbers("demand"), table.texts("id")
    kept = [
        k for k, text in enumerate(ids) if values[k] > 0 or not _is_depot(text, depots, customers)
    ]
    table.rows, values = [table.rows[k] for k in kept], values[kept]
    who, (days, when) = table.lookup("id", customers), read_days(table)
    shown = [f"{customers.labels[c]} on {days[day]}" for c, day in zip(who, when, strict=True)]
    table.require_distinct("entry", list(zip(who, when, strict=True)), shown)
    if len(days) * len(customers) > MAX_CELLS:
        raise error_at(table.place, f"days times customers is above the limit of {MAX_CELLS:,}.")
    demand = np.full((len(days), len(customers)), np.nan)
    demand[when, who] = values
    table.report_unused()
    return days, demand


def _is_depot(text: str, depots: IdIndex, customers: IdIndex) -> bool:
    return customers.find(text) is None and depots.find(text) is not None


def _wide(table: Table, customers: IdIndex, depots: IdIndex) -> tuple[list[str], FloatArray]:
    positions = _customer_columns(table, customers, depots)
    for row in table.short_rows:
        if (
            len(row.cells) <= max(positions)
            and table.rows[0].position <= row.position <= table.rows[-1].position
        ):
            cause = f"there are {len(row.cells)} cells under {len(table.header.cells)} headings."
            raise error_at(table.at(row), f"{cause} Keep an empty cell for a day with no order.")
    demand = table.block(positions, lambda heading: f"the demand of {quoted(heading)},")
    if "date" not in table.columns:
        return [f"row {row.position}" for row in table.rows], demand
    days, when = read_days(table)
    table.require_distinct("date", when, table.texts("date"))
    return days, demand[np.argsort(when)]


def _customer_columns(table: Table, customers: IdIndex, depots: IdIndex) -> list[int]:
    """The position of each customer's column. This also finds the column of dates."""
    top, place = table.header.cells, table.at(table.header)
    others = ["" if customers.find(text) is not None else text for text in top]
    with located(place):
        table.columns = headers.match_columns(others, _DATE)
    if not table.columns and not top[0] and all(row.cells[0] for row in table.rows):
        table.columns = {"date": 0}
    found: dict[int, int] = {}
    unused = []
    for position, text in enumerate(top):
        if position in table.columns.values():
            continue
        if others[position] and not _holds_demands(table, position, depots):
            unused.append(text)
        elif text:
            with located(place):
                if found.setdefault(customers.index(text), position) != position:
                    raise error_at(place, f"duplicate id: there is a second column {quoted(text)}.")
    if missing := [label for k, label in enumerate(customers.labels) if k not in found]:
        raise error_at(place, f"there is no column for the customers {listed(missing)}.")
    if unused:
        logger.info("%s: not using the columns %s.", table.place, listed(unused))
    return [found[customer] for customer in range(len(customers))]


def _holds_demands(table: Table, position: int, depots: IdIndex) -> bool:
    """Whether a column that names no customer is more likely a wrong id than an extra."""
    heading = table.header.cells[position]
    if headers.simplified(heading) in _NOT_CUSTOMERS or depots.find(heading) is not None:
        return False
    cells = [row.cells[position] for row in table.rows if row.cells[position]]
    return bool(cells) and all(numerals.parse(cell) is not None for cell in cells)


def _report_gaps(place: str, empty: np.ndarray, customers: IdIndex) -> None:
    if empty.any():
        logger.info(
            "%s: %s of %s demands are empty or absent; each is taken as 0, a day with no order.",
            place,
            f"{empty.sum():,}",
            f"{empty.size:,}",
        )
    if never := [customers.labels[index] for index in np.flatnonzero(empty.all(axis=0))]:
        logger.warning("%s: there is no entry at all for the customers %s.", place, listed(never))
