"""Reading a table of best known costs, with a row for each problem.

A column that is not known may say which problem a cost is for, as `Gamma` or `scale` would. It is
therefore refused, unless its heading is one that only describes the instance or the cost's origin.
"""

import math
import re
from typing import NamedTuple

import numpy as np

from rhvrp.formats.tables.columns import is_label_heading
from rhvrp.formats.tables.layout import UNUSED, Layout
from rhvrp.formats.tables.quantities import NumericColumn
from rhvrp.formats.tables.questions import ReadAttempt, read_or_ask
from rhvrp.formats.tables.sheets import cells_in
from rhvrp.formats.tables.table import Table
from rhvrp.formats.tables.units import compact
from rhvrp.formats.tables.values import EMPTY
from rhvrp.formats.user_files import PathLike, error_at
from rhvrp.text import listed, quoted

_TABLE = "best_known"
_NUMBERS = ("alpha", "beta", "set_seed", "capacity_scale", "travel_alpha", "travel_gamma")
_REMARKS = re.compile(
    "n|k|(num)?(customers|nodes|vehicles|routes)|size|opt(imal)?|proven|lb|lowerbound"
    "|source|authors?|foundby|year|date"
)


class StatedCost(NamedTuple):
    """One row of the table. What the row leaves empty has the default of `rhvrp solve`.

    Attributes:
        location: the file and the row, as an error message starts.
        alpha, beta: None for the set's default.
    """

    location: str
    instance: str
    cost: float
    set: str = "nominal"
    alpha: float | None = None
    beta: float | None = None
    set_seed: float = 0
    capacity_scale: float = 1.0
    travel_alpha: float = 0.0
    travel_gamma: float = 0


def read_stated_costs(path: PathLike, layout: Layout) -> list[StatedCost]:
    """Return the rows that have a cost. Raise `InputError` if the table is faulty or unclear."""

    def read(attempt: ReadAttempt) -> list[StatedCost]:
        table = Table(attempt, path, _TABLE)
        _require_clear_columns(table)
        numbers = {name: NumericColumn.of(table, name).numbers() for name in ("cost", *_NUMBERS)}
        instances, sets, has_cost = table.texts("instance"), table.texts("set"), numbers["cost"] > 0
        sets = np.where(cells_in(sets, EMPTY), "", sets)
        table.refuse(numbers["cost"] == 0, "the cost is 0. Leave it empty if none is known.")
        table.refuse(has_cost & (instances == ""), "instance is empty.")
        lacks_set = (sets == "") & ((numbers["alpha"] > 0) | (numbers["beta"] > 0))
        table.refuse(lacks_set, "there is an alpha or a beta, but no set that they belong to.")
        for name in ("set_seed", "travel_gamma"):
            table.refuse_cells(numbers[name] % 1 > 0, name, table.texts(name), "is not whole.")
        has_alpha, has_gamma = (numbers[name] >= 0 for name in ("travel_alpha", "travel_gamma"))
        is_half = (has_alpha & ~has_gamma) | (~has_alpha & (numbers["travel_gamma"] > 0))
        table.refuse(is_half, "travel_alpha and travel_gamma go together. Give both, or neither.")
        rows = []
        for k in has_cost.nonzero()[0]:
            given = {n: float(each[k]) for n, each in numbers.items() if not math.isnan(each[k])}
            set_name = str(sets[k] or "nominal")
            rows.append(StatedCost(table.row_location(k), str(instances[k]), set=set_name, **given))
        return rows

    return read_or_ask(read, layout)


def _require_clear_columns(table: Table) -> None:
    """Raise an error if the instance or the cost is missing, or if a column is not known."""
    for name in ("instance", "cost"):
        if not table.has(name):
            cause = f'no column is "{name}" among {listed(map(quoted, table.headings), 12)}.'
            remedy = f"Name it with --column {_TABLE}.{name}=HEADING."
            raise error_at(table.row_location(), f"{cause} {remedy}")
    if "*" in table.attempt.layout.values("columns", f"{_TABLE}.{UNUSED}"):
        return
    for k in table.unclaimed_positions():
        heading = table.headings[k]
        is_remark = is_label_heading(heading, _TABLE) or _REMARKS.fullmatch(compact(heading))
        if table.distinct_texts(k) and not is_remark:
            raise error_at(
                table.column_location(k),
                "this column is not known, and may say which problem a cost is for. The columns "
                f"are {listed(table.definitions)}. Rename it, or pass over such columns with "
                f"'--column {_TABLE}.{UNUSED}=*'.",
            )
