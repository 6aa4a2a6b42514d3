"""Demand histories: a table of days by customers, or rows of date, id and demand."""

import math
import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

from rhvrp.formats.code_pages import spelled_alike
from rhvrp.formats.limits import MAX_CELLS
from rhvrp.formats.tables import headers, numerals, orders, weights
from rhvrp.formats.tables.amounts import convert, read_amounts
from rhvrp.formats.tables.cells import SheetRow
from rhvrp.formats.tables.dates import is_date, read_days
from rhvrp.formats.tables.finding import naming_options, read_table
from rhvrp.formats.tables.labels import IdIndex, customer_labels, depot_labels
from rhvrp.formats.tables.layout import Layout, Names, new_layout
from rhvrp.formats.tables.table import Table
from rhvrp.formats.tables.totals import (
    are_ids,
    drop_subtotals_of_orders,
    drop_totals,
    is_label,
    is_statistic,
)
from rhvrp.formats.tables.units import unit_name
from rhvrp.formats.tables.weights import LoadUnit
from rhvrp.formats.text import PathLike, error_at, listed, located, logger, quoted
from rhvrp.model import Instance
from rhvrp.model.arrays import BoolArray, FloatArray
from rhvrp.reliability.history import History

_COLUMNS = {**headers.DATE, "id": headers.CUSTOMER_ID, "demand": headers.DEMAND}
_NOT_CUSTOMERS = (
    *("", "index", "unnamed0", "no", "nr", "row"),
    *("day", "weekday", "week", "month", "quarter", "year", "note", "notes", "comment"),
)
_DAY = re.compile(
    r"(day|tag|jour|d[ií]a)[ _]?\d+|mon|tue|wed|thu|fri|sat|sun"
    r"|(mon|tues|wednes|thurs|fri|satur|sun)day",
    re.IGNORECASE,
)
_OTHER_UNIT = 10  # No season changes demand by this factor, and the nearest units nearly do.


def read_history(
    path: PathLike,
    instance: Instance,
    *,
    columns: Names | None = None,
    units: Mapping[str, str] | None = None,
    sheets: Mapping[str, str] | None = None,
    layout: PathLike | Layout | None = None,
) -> History:
    """Read a CSV or xlsx history, in the unit of the instance's demands.

    An empty cell, or a row that is absent, means no order. The options are those of `read`.
    """
    customers, layout = customer_labels(instance), new_layout(layout, columns, units, sheets)
    with spelled_alike(customers.labels):
        table = read_table(Path(path), "history", lambda row: _resemblance(row, customers), layout)
    days, demand = _read(table, instance, customers)
    open_days = np.isfinite(demand).sum(axis=1) > 0
    if not open_days.any():
        raise error_at(table.place, "every demand is empty.")
    if closed := [day for day, is_open in zip(days, open_days, strict=True) if not is_open]:
        logger.info("%s: leaving out the days with no entry: %s.", table.place, listed(closed, 3))
    days = [day for day, is_open in zip(days, open_days, strict=True) if is_open]
    _warn_of_other_unit(table, demand, instance)
    _report_gaps(table.place, np.isnan(demand[open_days]), customers)
    return History(tuple(days), np.nan_to_num(demand[open_days], nan=0.0))


def _read(table: Table, instance: Instance, customers: IdIndex) -> tuple[list[str], FloatArray]:
    unit = weights.unit_in(instance.load_unit)
    top = table.layout.translated("history", table.header.cells)
    if _listing(top) >= max(_spread(top, customers), _by_days(top)):
        return _listed(table, customers, depot_labels(instance), unit)
    if _by_days(top) > _spread(top, customers):
        table = _turned(table, customers)
    return _wide(table, customers, depot_labels(instance), unit)


def _resemblance(headings: Sequence[str], customers: IdIndex) -> float:
    return max(_listing(headings), _spread(headings, customers), _by_days(headings))


def _listing(headings: Sequence[str]) -> float:
    found = len(headers.candidates(headings, _COLUMNS, headers.OF_CUSTOMERS))
    return {3: 1.0, 2: 0.01}.get(found, 0.0)


def _spread(headings: Sequence[str], customers: IdIndex) -> float:
    """A date column tells a history from a distance matrix, which has the ids as well.

    A row that starts with a date is no header, though its demands may be ids.
    """
    share = customers.share_in(headings)
    if not share or (is_date(headings[0]) and customers.find(headings[0]) is None):
        return 0.0
    return share + 0.02 * bool(headers.candidates(headings, headers.DATE))


def _by_days(headings: Sequence[str]) -> float:
    """A pivot table may have a column for each day."""
    days = sum(_is_day(text) and not text.isdecimal() for text in headings[:20])
    return 0.95 * (days >= 2 and 2 * days + (days > 2) > len(headings[:20]))


def _is_day(text: str) -> bool:
    return is_date(text) or bool(_DAY.fullmatch(text))


def _turned(table: Table, customers: IdIndex) -> Table:
    top = table.header.cells
    others = [k for k, text in enumerate(top) if not _is_day(text)] or [0]
    edge = max(others, key=lambda k: customers.share_in(row.cells[k] for row in table.rows))
    return table.turned(edge, [k for k in range(len(top)) if k not in others], "date")


def _listed(
    table: Table, customers: IdIndex, depots: IdIndex, unit: LoadUnit | None
) -> tuple[list[str], FloatArray]:
    orders.choose_demand(table, unit.kind if unit else "")
    table.name_columns(_COLUMNS, tuple(_COLUMNS), headers.OF_CUSTOMERS)
    table.fill_down("date")
    drop_subtotals_of_orders(table, "id", "date")
    index = {text: customers.find(text) for text in set(table.texts("id"))}
    dated = {text: bool(text) and not is_label(text) for text in set(table.texts("date"))}
    pairs = zip(are_ids(table.texts("id"), customers), table.texts("date"), strict=True)
    genuine = [is_id and dated[day] for is_id, day in pairs]
    drop_totals(table, genuine, [table.columns["demand"]])
    ids, (days, when) = table.texts("id", needed=True), read_days(table)
    _report_former(table, dict(zip(ids[::-1], table.rows[::-1], strict=True)), customers, depots)
    if len(days) * len(customers) > MAX_CELLS:
        raise error_at(table.place, f"days times customers is above the limit of {MAX_CELLS:,}.")
    values, entries = read_amounts(table, "demand", unit).values, defaultdict(list)
    for k, text in enumerate(ids):
        if index[text] is not None and not math.isnan(values[k]):
            entries[when[k], index[text]].append(k)
    orders.report_sums(table, entries.values(), "customer's day")
    demand = np.full((len(days), len(customers)), np.nan)
    for entry, rows in entries.items():
        demand[entry] = math.fsum(values[k] for k in rows)
    table.report_unused()
    return days, demand


def _report_former(
    table: Table, first_rows: dict[str, SheetRow], customers: IdIndex, depots: IdIndex
) -> None:
    """Unknown ids are former customers, unless they look like one that is absent."""
    found = {customers.find(text) for text in first_rows}
    absent = {_stem(label) for k, label in enumerate(customers.labels) if k not in found}
    unknown = [t for t in first_rows if customers.find(t) is None and depots.find(t) is None]
    unknown.sort(key=lambda text: first_rows[text].position)
    for text in unknown:
        if _stem(text) in absent or 2 * len(found - {None}) < len(customers):
            with located(table.at(first_rows[text])):
                customers.index(text)
    if unknown:
        logger.warning(
            "%s: skipping the unknown customers %s.",
            table.at(first_rows[unknown[0]]),
            listed(unknown),
        )


def _stem(label: str) -> str:
    """What is left of an id after a spreadsheet took it for a number, or it was typed anew."""
    number = numerals.parse(label)
    return unit_name(label).lstrip("0") if number is None else f"{number:.15g}"


def _wide(
    table: Table, customers: IdIndex, depots: IdIndex, unit: LoadUnit | None
) -> tuple[list[str], FloatArray]:
    _find_dates(table, customers)
    found = _customer_columns(table, customers, depots)
    positions = list(found.values())
    drop_totals(table, _are_days(table), positions)
    _require_whole_rows(table, max(positions))
    values = table.block(positions, lambda heading: f"the demand of {quoted(heading)},")
    demand = np.full((len(values), len(customers)), np.nan)
    demand[:, list(found)] = convert(table, values, _unit_text(table, positions), unit)
    if "date" not in table.columns:
        return [f"row {row.position}" for row in table.rows], demand
    days, when = read_days(table)
    table.require_distinct("date", when, table.texts("date"))
    return days, demand[np.argsort(when)]


def _unit_text(table: Table, positions: list[int]) -> str:
    """Stated, or in the row of units, or in the corner or a title, as in `Sum of weight (t)`."""
    listed_units = {table.unit_under(k) for k in positions} - {""}
    if len(listed_units) > 1:
        raise error_at(table.at(table.header), "the customers' columns differ in their units.")
    corner = table.heading("date") if "date" in table.columns else ""
    texts = (table.layout.unit("history", "demand"), *listed_units, corner, *table.titles)
    return next((text for text in texts if weights.unit_in(text)), "")


def _find_dates(table: Table, customers: IdIndex) -> None:
    """By its heading, or else by its cells."""
    others = ["" if customers.find(text) is not None else text for text in table.guessed_from()]
    for index in headers.candidates(others, headers.DATE).get("date", [])[:1]:
        table.columns.setdefault("date", index)
    for index in (k for k, text in enumerate(table.header.cells) if customers.find(text) is None):
        texts = [row.cells[index] for row in table.rows[:20]]
        are_dates = 2 * sum(is_date(text) and not text.isdecimal() for text in texts) > len(texts)
        is_corner = index == 0 and not table.header.cells[0] and all(texts)
        if are_dates or is_corner:
            table.columns.setdefault("date", index)


def _are_days(table: Table) -> list[bool | None]:
    texts = table.texts("date")
    dates = [is_date(text) for text in texts]
    if 2 * sum(dates) > len(dates) - sum(map(is_statistic, texts)):
        return list(dates)
    return [False if is_statistic(text) or (any(texts) and not text) else None for text in texts]


def _require_whole_rows(table: Table, last: int) -> None:
    kept = {row.position for row in table.rows}
    for row in table.short_rows:
        if len(row.cells) <= last and row.position in kept:
            cause = f"there are {len(row.cells)} cells under {len(table.header.cells)} headings."
            raise error_at(table.at(row), f"{cause} Keep an empty cell for a day with no order.")


def _customer_columns(table: Table, customers: IdIndex, depots: IdIndex) -> dict[int, int]:
    """The position of each customer's column, if it has one."""
    found: dict[int, int] = {}
    ids = {}
    for position, text in enumerate(table.header.cells):
        customer = None if position in table.columns.values() else customers.find(text)
        if customer is not None and found.setdefault(customer, position) != position:
            cause = f"duplicate id: there is a second column {quoted(text)}."
            raise error_at(table.at(table.header), cause)
        if customer is not None or _holds_demands(table, position):
            ids[text] = table.header
            table.hide(position)
    _report_former(table, ids, customers, depots)
    if 2 * len(found) < len(customers):
        missing = listed([label for k, label in enumerate(customers.labels) if k not in found])
        raise error_at(
            table.at(table.header),
            f"there is no column for the customers {missing}. If each row is an order, name the "
            f"columns with {naming_options('history')}.",
        )
    table.report_unused()
    return found


def _holds_demands(table: Table, position: int) -> bool:
    """Whether a column that names no customer is more likely another's than an extra."""
    heading = table.header.cells[position]
    if headers.simplified(heading) in _NOT_CUSTOMERS or is_label(heading):
        return False
    cells = [row.cells[position] for row in table.rows if row.cells[position]]
    is_spare = bool(cells) and position not in table.columns.values()
    return is_spare and all(numerals.parse(cell) is not None for cell in cells)


def _report_gaps(place: str, empty: BoolArray, customers: IdIndex) -> None:
    if empty.any():
        logger.info(
            "%s: %s of %s demands are empty or absent; each is taken as 0, a day with no order.",
            *(place, f"{empty.sum():,}", f"{empty.size:,}"),
        )
    if never := [customers.labels[index] for index in np.flatnonzero(empty.all(axis=0))]:
        logger.warning("%s: there is no entry at all for the customers %s.", place, listed(never))


def _warn_of_other_unit(table: Table, demand: FloatArray, instance: Instance) -> None:
    ordered = demand > 0
    known = ordered.any(axis=0) & (instance.demand > 0)
    if known.any():
        usual = np.where(ordered, demand, 0).sum(axis=0)[known] / ordered.sum(axis=0)[known]
        ratio = float(np.median(usual / instance.demand[known]))
        if not 1 / _OTHER_UNIT < ratio < 3 * _OTHER_UNIT:  # Some order only once a month.
            logger.warning(
                "%s: its orders are about %.3g times the customers' demands. If the units differ, "
                "state both, as in --unit demand=kg --unit history.demand=t.",
                *(table.place, ratio),
            )
