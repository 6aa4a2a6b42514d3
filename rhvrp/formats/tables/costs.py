"""The columns of money: what each vehicle costs, and what it costs to outsource each customer."""

import math
import re
from itertools import filterfalse
from logging import WARNING

import numpy as np
from babel.numbers import is_currency

from rhvrp.formats.tables.layout import Layout
from rhvrp.formats.tables.places import Places
from rhvrp.formats.tables.quantities import DistanceUnit, NumericColumn, TimeReader
from rhvrp.formats.tables.questions import ask
from rhvrp.formats.tables.table import Table
from rhvrp.formats.tables.units import scaled, unit_named, words
from rhvrp.formats.user_files import error_at
from rhvrp.model.arrays import FloatArray
from rhvrp.text import listed, quoted

_PER_CUSTOMER, _PER_ORDER = "outsourcing_cost", "outsourcing_cost_per_order"
_COST_COLUMNS = ("fixed_cost", "cost_per_distance", "cost_per_time", _PER_CUSTOMER, _PER_ORDER)
_CURRENCIES = {"eur": "EUR", "euro": "EUR", "usd": "USD", "gbp": "GBP", "chf": "CHF"}
_CURRENCIES |= dict.fromkeys(("ct", "cent", "cents", "pence"), "cents")
# A sign that several currencies share is shown as it is. The code of every dollar ends in D.
_SHARED_SIGNS = {"$": "..D|ARS|BRL|CLP|COP|DOP|MXN|UYU", "¥": "CNY|JPY|RMB"}


def stated_cost_options(layout: Layout) -> list[str]:
    """Return the layout's options that give a cost per time or an outsourcing cost."""
    names = ("cost_per_time", _PER_CUSTOMER, _PER_ORDER)
    return [
        e.option() for e in layout.entries if e.setting == "columns" and e.split_key()[1] in names
    ]


def read_currency(*tables: Table) -> str:
    """Return the currency that the user gives, or else the one that the costs state, or else "".

    Raise an error, at the table where it shows, if there are different units of money.
    """
    given = tables[0].attempt.layout.value("units", "cost")
    money: set[str] = set()
    num_costs = 0
    for table in tables:
        for name in filter(table.has, _COST_COLUMNS):
            money.update(*map(_currencies_in, {table.heading_of(name), *table.texts(name)}))
            num_costs += 1
        money = _without_signs_of_others(money)
        if len(money) > 1 or ("cents" in money and num_costs > 1):
            cause = f"the costs are in different units of money: {' and '.join(sorted(money))}."
            raise error_at(table.row_location(), f"{cause} Convert them to one.")
        with_given = money | (_currencies_in(given) or {given.upper()})
        if given and money and len(_without_signs_of_others(with_given)) > 1:
            cause = f"the costs are in {min(money)}, but --unit cost={given} says otherwise."
            raise error_at(table.row_location(), f"{cause} Nothing is converted, so correct one.")
    return given or min(money, default="")


def _currencies_in(text: str) -> set[str]:
    """Return the currencies that a text names. A rarer one counts only as in `(SEK)` or `SEK/h`."""
    named = (_CURRENCIES[word] for word in words(text.replace("$", " ")) if word in _CURRENCIES)
    # STD and KGS are codes of currencies too, but in a table they mean hours and kilograms.
    codes = filterfalse(unit_named, filter(is_currency, re.findall(r"\b([A-Z]{3})[)\]/]", text)))
    return {*named, *codes, *(sign for sign in _SHARED_SIGNS if sign in text)}


def _without_signs_of_others(money: set[str]) -> set[str]:
    """Leave out a sign such as $ if one of the other currencies is written with it."""
    return money - {
        sign
        for sign, codes in _SHARED_SIGNS.items()
        if any(re.fullmatch(codes, currency) for currency in money)
    }


def vehicle_costs(
    table: Table, distances: DistanceUnit, times: TimeReader
) -> dict[str, list[float]]:
    """Return each row's three costs, in the instance's units of distance and of time."""
    length = distances.factor(table.unit("cost_per_distance"), table, "cost_per_distance")
    per_distance = NumericColumn.of(table, "cost_per_distance").numbers()
    costs = {
        "fixed_cost": NumericColumn.of(table, "fixed_cost").numbers(),
        "cost_per_distance": scaled(per_distance, 1 / length),
        "cost_per_time": times.read_rate(NumericColumn.of(table, "cost_per_time")),
    }
    for name, numbers in costs.items():
        empty, default = np.isnan(numbers), table.definitions[name].default
        if empty.any() and not empty.all():
            cause = f"{name} is empty, beside others that are not."
            guess = table.layout_entry("columns", name, default)
            raise ask(table.cell_location(empty), cause, guess)
        numbers[empty] = float(default)
    return {name: numbers.tolist() for name, numbers in costs.items()}


def outsourcing_costs(places: Places) -> FloatArray:
    """Return the price of outsourcing each customer, with infinity where a cell is empty.

    A customer is outsourced with all its orders. Their prices add up if they are per order, and
    must otherwise be the same.
    """
    table, customers = places.table, places.rows[places.num_depots :]
    if table.has(_PER_CUSTOMER) and table.has(_PER_ORDER):
        cause = f"there is both an {_PER_CUSTOMER} and an {_PER_ORDER}. Give only one."
        raise error_at(table.row_location(), cause)
    name = _PER_ORDER if table.has(_PER_ORDER) else _PER_CUSTOMER
    by_row = np.nan_to_num(NumericColumn.of(table, name).numbers(), nan=np.inf)
    if name == _PER_ORDER:
        table.require_unmerged(name)
        prices = np.array([math.fsum(by_row[rows]) for rows in customers])
    else:
        _require_prices_per_customer(places, by_row)
        prices = by_row[[rows[0] for rows in customers]]
    if free := [quoted(places.ids[places.num_depots + k]) for k in np.flatnonzero(prices == 0)]:
        cause = f"it costs nothing to outsource {listed(free, 5)}."
        cause += " Leave the cell empty for a customer who must be visited."
        if heading := _unconfirmed_heading(table, name):  # Exports often write 0 for no entry.
            guess = table.layout_entry("columns", name, heading)
            raise ask(table.location, f"{cause} Is it really free?", guess)
        table.note(cause, WARNING)
    return prices


def _require_prices_per_customer(places: Places, by_row: FloatArray) -> None:
    """Ask whether the prices in one customer's rows are per order, and refuse unequal ones."""
    table = places.table
    several = [r for r in places.rows[places.num_depots :] if r[1:] and by_row[r].min() < np.inf]
    unequal = [rows for rows in several if len({*by_row[rows]}) > 1]
    if several and (heading := _unconfirmed_heading(table, _PER_CUSTOMER)):
        cause = f"this customer has several rows. Is {quoted(heading)} its whole {_PER_CUSTOMER}, "
        cause += f"or an {_PER_ORDER}, which adds up?"
        guess = table.layout_entry("columns", _PER_ORDER if unequal else _PER_CUSTOMER, heading)
        raise ask(table.row_location((unequal or several)[0][0]), cause, guess)
    if unequal:
        cause = f"this customer's rows differ in their {_PER_CUSTOMER}."
        remedy = f"Write the same in each, or name the column {_PER_ORDER} to add them up."
        raise error_at(table.row_location(unequal[0][0]), f"{cause} {remedy}")


def _unconfirmed_heading(table: Table, name: str) -> str:
    """Return a column's heading, or "" if the user has named it or has given only a constant."""
    is_unconfirmed = name in table.columns and not table.is_stated(name)
    return table.headings[table.columns[name]] if is_unconfirmed else ""
