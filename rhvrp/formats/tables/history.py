"""Demand histories: a row for each order, or a table of days by customers either way round."""

import math
import re
from collections import Counter
from datetime import date
from logging import WARNING
from typing import NamedTuple

import numpy as np

from rhvrp.formats.tables import accounting, suggest, values
from rhvrp.formats.tables.cells import Cells, each, require_size
from rhvrp.formats.tables.header import is_label
from rhvrp.formats.tables.ids import IdIndex
from rhvrp.formats.tables.layout import UNUSED, Entry
from rhvrp.formats.tables.measures import Field
from rhvrp.formats.tables.questions import Reading, ask
from rhvrp.formats.tables.rows import mentions_total, select, skip_totals
from rhvrp.formats.tables.table import Table
from rhvrp.formats.tables.units import Unit, squeezed
from rhvrp.formats.text import PathLike, error_at, listed, located, quoted
from rhvrp.model.arrays import FloatArray
from rhvrp.reliability.history import History

_DAY = re.compile(
    r"(?i)(day|tag|jour|d[ií]a)[ _]?\d+|(mon|tues?|wed(nes)?|thu(rs)?|fri|sat(ur)?|sun)(day)?"
)
_TIME = re.compile(r"(?:T|,? +)\d\d?:\d\d.*")
_OTHER_UNIT = 10  # No season changes demand by this factor, and the nearest units nearly do.


class Orders(NamedTuple):
    """A history with NaN where it has no entry, and its unit if it states one."""

    place: str
    days: list[str]
    demand: FloatArray
    unit: Unit | None


_Parts = tuple[Cells, Cells, FloatArray, Unit | None]
"""The days, the ids and the demands, which broadcast to one shape, and the demands' unit."""


def read_orders(
    reading: Reading, path: PathLike, customers: IdIndex, depots: IdIndex, target: Unit | None
) -> Orders:
    """Read a history's days that have any entry, in the target's unit."""
    table = Table(reading, path, "history", customers)
    accounting.require_stated(table)
    is_listing = all(map(table.has, ("date", "id", "demand")))
    across = [k for k, text in enumerate(table.headings) if _is_day(text) and text not in customers]
    if not is_listing and len(across) > 1:
        days, ids, amounts, unit = _with_days_across(table, across, customers, target)
    elif not is_listing and customers.share_in(table.headings):
        days, ids, amounts, unit = _with_ids_across(table, customers, target)
    else:
        days, ids, amounts, unit = _listed(table, target)
    _require_whole_dates(table, days)
    accounting.account_for_columns(table)
    (labels, when), who = _days(table, days), each(customers.position, ids, int)
    has_row_per_day = ids.ndim == 2 and days.shape[1] == 1
    if has_row_per_day:
        table.require_distinct("date", when.ravel().tolist(), days.ravel().tolist())
    former = [table.headings[k] for k in sorted(table.unused - {*table.named(UNUSED)})]
    named = [*dict.fromkeys(ids.ravel()), *(former if has_row_per_day else ())]
    _report_former(table, named, customers, depots)
    require_size(len(labels) * len(customers), table.place)
    given, shape = (who >= 0) & ~np.isnan(amounts), (len(labels), len(customers))
    entries = (when * len(customers) + who)[given]
    counts = np.bincount(entries, minlength=math.prod(shape)).reshape(shape)
    sums = np.bincount(entries, amounts[given], math.prod(shape)).reshape(shape)
    if shared := counts[counts > 1].sum():
        table.note(f"adding up {shared:,} orders that share a customer and a day.")
    if not (is_open := counts.any(axis=1)).any():
        raise error_at(table.place, "every demand is empty.")
    if closed := list(labels[~is_open]):
        table.note(f"leaving out the days with no entry: {listed(closed, 3)}.")
    return Orders(table.place, list(labels[is_open]), np.where(counts, sums, np.nan)[is_open], unit)


def history_of(
    reading: Reading, orders: Orders, customers: IdIndex, usual: FloatArray, unit: Unit | None
) -> History:
    """Return the history with 0 for no entry. Ask for the units if it is far from the `usual`."""
    demand, empty = np.nan_to_num(orders.demand), np.isnan(orders.demand)
    known = demand.any(axis=0) & (usual > 0)
    if known.any() and not (unit and orders.unit):
        # A usual demand may be that of a day with an order, or of any day.
        days = np.count_nonzero(demand, axis=0)[known], len(demand)
        most, least = (np.median(demand.sum(axis=0)[known] / n / usual[known]) for n in days)
        if most < 1 / _OTHER_UNIT or least > _OTHER_UNIT:
            own, theirs = suggest.load_units(most, orders.unit, unit)
            cause = f"its orders are {most:.3g} times the customers' demands. What are their units?"
            guess = Entry("units", "history.demand", own), Entry("units", "demand", theirs)
            raise ask(orders.place, cause, *guess)
    if empty.any():
        gaps = f"{empty.sum():,} of {empty.size:,} demands are empty or absent"
        reading.note(f"{orders.place}: {gaps}; each is taken as 0, a day with no order.")
    if never := [customers.labels[k] for k in np.flatnonzero(empty.all(axis=0))]:
        cause = f"there is no entry at all for the customers {listed(never)}."
        reading.note(f"{orders.place}: {cause}", WARNING)
    return History(tuple(orders.days), demand)


def _require_whole_dates(table: Table, days: Cells) -> None:
    """Refuse days that are numbered within months or weeks, since they would be added up."""
    for k in (*table.spare(), *table.unused):
        is_part = squeezed(table.headings[k]) in ("month", "year", "week")
        if is_part and table.distinct(k)[1:] and not values.is_date(days.flat[0]):
            raise error_at(table.at_column(k), "write each date in one cell, as in 2025-03-31.")


def _is_day(text: str) -> bool:
    return bool(_DAY.fullmatch(text)) or (values.is_date(text) and not text.isdecimal())


def _listed(table: Table, target: Unit | None) -> _Parts:
    accounting.require(table, "date", "id", "demand")
    table.fill_down("date")
    select(table)
    skip_totals(table, ["id", "date"])
    table.require_unshared("demand")
    days, ids = (table.texts(name, needed=True) for name in ("date", "id"))
    return days, ids, *Field.of(table, "demand").converted(target)


def _with_ids_across(table: Table, customers: IdIndex, target: Unit | None) -> _Parts:
    """Read a row per day. A column of numbers under an unknown id is a former customer."""
    table.block = [k for k, text in enumerate(table.headings) if text in customers]
    table.columns = {n: k for n, k in table.columns.items() if n == "date" and k not in table.block}
    ids = [table.headings[k] for k in table.block]
    if twice := [t for t, n in Counter(map(customers.position, ids)).items() if n > 1]:
        cause = f"duplicate id: there is a second column {quoted(customers.labels[twice[0]])}."
        raise error_at(table.at(), cause)
    for k in (k for k in table.spare() if table.distinct(k)):
        if any(map(_is_day, table.distinct(k)[:20])) or table.headings[k] == "column 1":
            table.columns.setdefault("date", k)
        elif table.fits(k, table.declared["demand"]) and not is_label(table.headings[k], "history"):
            table.unused.add(k)
    select(table)
    is_day = each(lambda t: _is_day(t) or re.fullmatch(r"[\d\W]+", t), table.texts("date"), bool)
    is_real, summed = (is_day, []) if 2 * is_day.sum() > len(is_day) else (None, table.block[:20])
    skip_totals(table, list(table.columns), is_real, summed)
    days = table.texts("date") if table.has("date") else each("row {}".format, table.rows)
    return days[:, None], np.array([ids], object), *_block(table, "date", target)


def _with_days_across(
    table: Table, days: list[int], customers: IdIndex, target: Unit | None
) -> _Parts:
    table.block = days
    table.columns = {name: k for name, k in table.columns.items() if name in ("id", "unit")}
    for k in (k for k in table.spare() if 2 * customers.share_in(table.distinct(k)) > 1):
        table.columns.setdefault("id", k)
    accounting.require(table, "id")
    table.unused |= {k for k in table.spare() if mentions_total(table.headings[k])}
    select(table)
    skip_totals(table, ["id"])
    across = np.array([[table.headings[k] for k in days]], object)
    return across, table.texts("id")[:, None], *_block(table, "id", target)


def _block(table: Table, edge: str, target: Unit | None) -> tuple[FloatArray, Unit | None]:
    """Return the demands of a table of days by customers, whose corner may state their unit."""
    is_short = (table.widths <= max(table.block)) & bool(table.header.sheet.delimiter)
    table.refuse(is_short, "there are fewer cells than headings. Keep an empty one for no order.")
    table.require_unshared("demand")
    unit = table.unit("demand", table.heading(table.columns[edge]) if table.has(edge) else "")
    return Field(table, "demand", table.cells[:, table.block], unit).converted(target)


def _days(table: Table, cells: Cells) -> tuple[Cells, Cells]:
    """Return the days in the order of time, and each cell's place among them.

    What is no date, such as "week 3", is a label, and labels keep the order of the file.
    """
    cells = each(lambda text: _TIME.sub("", text[:100]), cells)
    texts = list(dict.fromkeys(cells.ravel()))
    if dates := _dates(table, texts):
        texts.sort(key=dates.__getitem__)
    elif all(text.isdecimal() for text in texts):
        texts.sort(key=lambda text: text.zfill(20))
    names = {text: str(dates.get(text, text)) for text in texts}
    position = {name: k for k, name in enumerate(dict.fromkeys(names.values()))}
    return np.array(list(position), object), each(lambda text: position[names[text]], cells, int)


def _dates(table: Table, texts: list[str]) -> dict[str, date]:
    """Return the date of each text, or nothing if they are labels. Ask if they read two ways."""
    orders = table.reading.layout.values("date_format")[:1] or values.DATE_ORDERS
    tried = {order: {t: day for t in texts if (day := values.day(t, order))} for order in orders}
    if not (best := max(tried.values(), key=len)):
        return {}
    if odd := next((text for text in texts if text not in best), None):
        cause = f"date {quoted(odd)} is not a date like the others. Write it like 2025-03-31."
        raise error_at(table.first_with(odd), cause)
    whole = {order: dates for order, dates in tried.items() if len(dates) == len(texts)}
    span = {order: max(dates.values()) - min(dates.values()) for order, dates in whole.items()}
    likeliest = min(span, key=span.__getitem__)
    # Nearly any short date also reads with its year first, but then spreads over many years.
    able = [order for order in whole if order != "year-first" or order == likeliest]
    differing = [text for text in texts if len({whole[order][text] for order in able}) > 1]
    if differing and ("year-first" in able or not all("." in text for text in differing)):
        cause = f"date {quoted(differing[0])} may be {' or '.join(able)}."
        raise ask(table.first_with(differing[0]), cause, Entry("date_format", "", likeliest))
    return whole[able[0]]


def _report_former(table: Table, ids: list[str], customers: IdIndex, depots: IdIndex) -> None:
    """Skip unknown ids as former customers, unless they look like a present one."""
    unknown = [t for t in ids if t not in customers and t not in depots and not mentions_total(t)]
    present, stems = set(map(customers.position, ids)), set(map(_stem, customers.labels))
    absent = [label for k, label in enumerate(customers.labels) if k not in present]
    lacks_most = 2 * len(absent) > len(customers)
    for text in unknown:
        if lacks_most or _stem(text) in stems:
            with located(table.first_with(text)):
                customers.index(text)
    if table.block and lacks_most:
        raise error_at(table.at(), f"the customers {listed(absent)} are missing.")
    if unknown:
        table.note(f"skipping the unknown customers {listed(unknown)}.", WARNING)


def _stem(label: str) -> str:
    """Return what is left of an id after a spreadsheet took it for a number, or it was retyped."""
    number = values.number(label)
    return squeezed(label).lstrip("0") if np.isnan(number) else f"{number:.15g}"
