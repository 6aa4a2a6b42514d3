"""Columns of loads, lengths and times, whose units must agree across all the tables."""

import re

import numpy as np

from rhvrp.formats.tables import suggest, values
from rhvrp.formats.tables.layout import Entry
from rhvrp.formats.tables.questions import Question, UnsureError, ask
from rhvrp.formats.tables.table import Cells, Table, each
from rhvrp.formats.tables.units import UNITS, Unit, converts, scaled, unit_named
from rhvrp.formats.text import error_at, quoted
from rhvrp.model.arrays import FloatArray

_LONG_MINUTES = 300  # Few visits or legs take five hours, but many take five minutes.


def amounts(
    table: Table, name: str, cells: Cells | None = None, unit: Unit | None = None
) -> tuple[FloatArray, Cells]:
    """Return a column's numbers, and the name of each one's unit, which may be empty.

    A unit in the cell goes before one in a column or a row of units, and that before the heading's.
    """
    cells = table.texts(name) if cells is None else cells
    parts = each(values.split_amount, cells)
    own = (
        each(lambda part: _name(part[1]), parts) if any(p[1] for p in set(parts.ravel())) else None
    )
    names = _unit_names(table, name, cells, unit or table.unit(name))
    if own is not None:
        is_foreign = each(
            lambda n: bool(n) and _unit(n).dimension != table.declared[name].dimension, own, bool
        )
        if is_foreign.any():
            raise table.error(is_foreign, name, cells, "has a unit of another kind.")
        cells, names = (
            np.where(own == "", cells, each(lambda part: part[0], parts)),
            np.where(own == "", names, own),
        )
    return table.numbers(name, cells, wanted="a number, or one with a known unit"), names


def converted(
    table: Table,
    name: str,
    target: Unit | None,
    cells: Cells | None = None,
    unit: Unit | None = None,
) -> tuple[FloatArray, Unit | None]:
    """Return a column's numbers in the target's unit or else its own, and that unit if stated."""
    numbers, names = amounts(table, name, cells, unit)
    found = sorted(
        (_unit(each) for each in set(names.ravel()) - {""}), key=lambda u: (u.size, u.name)
    )
    if not found:
        return numbers, None
    target = target or unit or table.unit(name) or found[0]
    for other in (other for other in found if other != target):
        if not converts(other, target):
            remedy = table.entry("units", name, target.name).option()
            cause = f"{name} is in {other.name} here, which does not convert to {target.name}."
            raise error_at(table.at(), f"{cause} Name another column, or pass {remedy}.")
        table.reading.note(f"{table.place}: converting {name} from {other.name} to {target.name}.")
        factor, same = other.size / target.size, names == other.name
        numbers[same] = each(lambda number: scaled(number, factor), numbers[same], float)  # noqa: B023
    if (bare := (names == "") & (numbers > 0)).any():
        cause = f"{name} {numbers[bare][0]:g} has no unit, but other rows have."
        raise ask(table.at(np.argwhere(bare)[0][0]), cause, table.entry("units", name, target.name))
    return numbers, target


def require_unshared(table: Table, name: str, indices: int | list[int]) -> None:
    """Refuse an amount that is merged over several cells, since it may be theirs together."""
    if table.merged[:, indices].any():
        cause = "is merged over several cells, and may be their total. Give each its own."
        raise table.error(table.merged[:, indices], name, table.cells[:, indices], cause)


class DistanceUnit:
    """The unit of the instance's distances, which are never converted.

    If they state none, they are taken to have the one that the fleet uses.

    Attributes:
        key: the key under which the user can state it.
    """

    def __init__(self, unit: Unit | None, key: str) -> None:
        self.unit, self.key, self.is_stated = unit, key, unit is not None

    def factor(self, kilometres: float, place: str) -> float:
        """Return how many units of distance make a length of so many kilometres."""
        base = next(
            (UNITS[n] for n in ("m", "mi", "ft") if kilometres / UNITS[n].size in (1, 100)),
            UNITS["km"],
        )
        self.unit = self.unit or base
        if self.unit.quantity != "length":
            cause = f"the fleet reckons in {base.name}, but the matrix is in {self.unit.name}."
            raise error_at(place, f"{cause} Pass a matrix of times as --times.")
        if not self.is_stated and base != self.unit:
            cause = (
                f"the fleet has both {self.unit.name} and {base.name}. Which are the distances in?"
            )
            raise ask(place, cause, Entry("units", self.key, self.unit.name))
        return kilometres / self.unit.size

    def factors(self, table: Table, name: str, names: Cells) -> FloatArray:
        """Return the factor for each row's unit. A plain number is in that of the distances."""
        is_vague = (
            name in table.columns and "dist" not in table.heading(table.columns[name]).lower()
        )
        if is_vague and self.unit == UNITS["m"] and (names == "").all():
            cause = "it has no unit of length, and the distances are in metres."
            raise ask(table.at_column(table.columns[name]), cause, table.entry("units", name, "km"))
        return np.array(
            [self.factor(_unit(n).size, table.at(k)) if n else 1.0 for k, n in enumerate(names)]
        )


class Clock:
    """Reads the times of all tables. Either all have units and become minutes, or none has."""

    def __init__(self, *, has_units: bool) -> None:
        self.has_units = has_units
        self.if_units: list[Question] = []

    def settle(self) -> bool:
        """Return whether the times are minutes. If so, ask about the plain numbers among them."""
        if self.has_units and self.if_units:
            raise UnsureError(*self.if_units)
        return self.has_units

    def minutes(
        self, table: Table, name: str, cells: Cells | None = None, unit: Unit | None = None
    ) -> FloatArray:
        """Return a column of durations or times of day, with NaN for an empty cell."""
        cells = table.texts(name) if cells is None else cells
        names = _unit_names(table, name, cells, unit := unit or table.unit(name))
        seconds = each(lambda each: _unit(each).size if each else 0.0, names, float)
        written = each(
            lambda text: np.nan if (time := values.minutes(text)) is None else time, cells, float
        )
        wanted = "a time. Write it like 08:30 or 15 min, with no date"
        plain = table.numbers(name, np.where(np.isnan(written), cells, ""), wanted=wanted)
        if name in ("earliest", "latest", "window"):
            # 8.30 is a way to write 08:30, so only quarters count as fractions of an hour.
            in_hours = each(lambda text: bool(re.fullmatch(r"\d+[.,]\d+ ?h\w*", text)), cells, bool)
            if (
                odd := (seconds == 3600) & (plain % 0.25 > 0) | in_hours & (written % 15 > 0)
            ).any():
                raise table.error(odd, name, cells, "may have minutes or a fraction. Write 08:30.")
        elif name != "max_duration":
            two_parts = each(lambda text: bool(re.fullmatch(r"\d+:\d\d", text)), cells, bool)
            doubtful = (
                two_parts
                & (written > 0)
                & np.where(seconds, seconds < 3600, written >= _LONG_MINUTES)
            )
            if unit == UNITS["mm:ss"]:
                written[two_parts] /= 60
            elif doubtful.any() and not table.reading.layout.values(
                "units", table.entry("units", name, "").key
            ):
                cause = f"{name} {quoted(cells[doubtful][0])} may be in h or in mm:ss."
                guess = "mm:ss" if written[doubtful].max() >= _LONG_MINUTES else "h"
                raise ask(
                    table.at(np.argwhere(doubtful)[0][0]), cause, table.entry("units", name, guess)
                )
        self.has_units |= bool(seconds.any() or not np.isnan(written).all())
        if (bare := (seconds == 0) & (plain > 0)).any():  # 0 is 0 in every unit.
            self.lacks_unit(table, name, bare, plain, suggest.time_unit(name, plain[bare].max()))
        return np.fmax(written, np.where(seconds, plain * seconds / 60, plain))

    def lacks_unit(
        self, table: Table, name: str, bare: Cells, plain: FloatArray, guess: str
    ) -> None:
        """Keep the question about plain numbers, in case other times have units."""
        cause = f"{name} {plain[bare][0]:g} has no unit."
        place = table.at(np.argwhere(bare)[0][0])
        self.if_units.append(Question(place, cause, (table.entry("units", name, guess),)))


def _unit_names(table: Table, name: str, cells: Cells, unit: Unit | None) -> Cells:
    """Return the name of each cell's unit, by the row or the column of units, or else `unit`."""
    listed = np.array("", object)
    if cells.ndim == 2:
        listed = np.array(
            [[*table.header.units, *[""] * len(table.headings)][k] for k in table.block], object
        )
    elif "unit" in table.columns and name in ("demand", "capacity", "distance", "time"):
        listed = table.texts("unit")
    dimension = table.declared[name].dimension
    names = each(
        lambda t: u.name if (u := unit_named(t)) and u.dimension == dimension else "", listed
    )
    if (
        (unknown := (names == "") & (listed != "")).any()
        and (names != "").any()
        and cells.ndim == 1
    ):
        raise table.error(unknown, "unit", listed, "does not convert to those of the other rows.")
    return np.broadcast_to(np.where(names == "", _name(unit), names).astype(object), cells.shape)


def _name(unit: Unit | None) -> str:
    return unit.name if unit else ""


def _unit(name: str) -> Unit:
    unit = unit_named(name)
    assert unit is not None
    return unit
