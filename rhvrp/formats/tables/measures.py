"""Columns of numbers, loads, lengths and times, whose units must agree across all the tables."""

import re
from dataclasses import dataclass, replace
from functools import lru_cache, partial
from typing import Self

import numpy as np

from rhvrp.formats.tables import suggest, values
from rhvrp.formats.tables.cells import Cells, each
from rhvrp.formats.tables.columns import COLUMNS
from rhvrp.formats.tables.layout import Entry
from rhvrp.formats.tables.questions import Question, UnsureError, ask
from rhvrp.formats.tables.table import Table
from rhvrp.formats.tables.units import UNITS, Unit, converts, scaled, unit_named
from rhvrp.formats.text import error_at, quoted
from rhvrp.model.arrays import LARGEST, BoolArray, FloatArray

_OF_DAY = ("earliest", "latest", "window")
_LONG_MINUTES = 300  # Few visits or legs take five hours, but many take five minutes.


@dataclass(frozen=True)
class Field:
    """The cells of one column, or of a table's block, and the unit that is stated for them all."""

    table: Table
    name: str
    cells: Cells
    unit: Unit | None

    @classmethod
    def of(cls, table: Table, name: str) -> Self:
        """Return the field of a column, which is empty if the table lacks it."""
        return cls(table, name, table.texts(name), table.unit(name))

    def refuse(self, flags: BoolArray, cause: str) -> None:
        """Refuse the first of the flagged cells, if there is one."""
        self.table.refuse_cells(flags, self.name, self.cells, cause)

    def about_unit(self, flags: BoolArray, doubt: str, guess: str) -> Question:
        """Return the question for the unit of the first flagged cell."""
        text = f"{self.name} {quoted(self.cells[flags][0])} {doubt}"
        entry = self.table.entry("units", self.name, guess)
        return Question(self.table.at_cell(flags), text, (entry,))

    def numbers(self, wanted: str = "a number") -> FloatArray:
        """Return the plain numbers, with NaN for an empty cell or a word for no limit."""
        if (numbers := values.plain_numbers(self.cells)) is None:
            numbers = self._spelled_numbers(wanted)
        return self._in_range(numbers)

    def _in_range(self, numbers: FloatArray) -> FloatArray:
        self.refuse((numbers < 0) & (self.name not in ("x", "y", "lat", "lon")), "is negative.")
        self.refuse(np.abs(numbers) > LARGEST, f"is above the limit of {LARGEST:,.15g}.")
        return numbers

    def _spelled_numbers(self, wanted: str) -> FloatArray:
        read = np.frompyfunc(lru_cache(None, typed=True)(values.number_readings), 1, 2)
        point, comma = (np.asarray(reading, float) for reading in read(self.cells))
        takes_comma = np.isnan(point)
        if self.name in ("lat", "lon"):  # Degrees have no thousands.
            takes_comma |= np.abs(comma) < np.abs(point)
        elif (doubtful := np.abs(point - comma) > 0).any():
            takes_comma |= doubtful & (self._decimal_mark(doubtful, point, comma) == ",")
        numbers, blanks = np.where(takes_comma, comma, point), {*values.EMPTY}
        if self.table.declared[self.name].empty in values.NO_LIMIT:
            blanks.update(values.NO_LIMIT)
        unread = np.isnan(numbers)
        unread[unread] = each(lambda text: text.casefold() not in blanks, self.cells[unread], bool)
        self.refuse(unread, f"is not {wanted}.")
        return numbers

    def amounts(self) -> tuple[FloatArray, Cells]:
        """Return the numbers, and each one's unit or None. A unit in a cell goes first."""
        if (numbers := values.plain_numbers(self.cells)) is not None:
            return self._in_range(numbers), self.units()
        split = np.frompyfunc(lru_cache(None, typed=True)(values.split_amount), 1, 2)
        figures, own = map(np.asarray, split(self.cells))
        is_own = each(self._is_its_unit, own, bool)
        bare = replace(self, cells=np.where(is_own, figures, self.cells))
        return bare.numbers("a number with a known unit"), np.where(is_own, own, self.units())

    def units(self) -> Cells:
        """Return each cell's unit by a row or a column of units, or else that of the field."""
        table, listed = self.table, np.array("", object)
        if table.has("unit") and self.name in ("demand", "capacity", "distance", "time"):
            listed = table.texts("unit")[:, None] if table.block else table.texts("unit")
        elif table.block:
            listed = np.array([table.unit_under(k) for k in table.block], object)
        found = each(unit_named, listed)
        is_known = each(self._is_its_unit, found, bool)
        if listed.shape == self.cells.shape and is_known.any():
            table.refuse_cells(~is_known & (listed != ""), "unit", listed, "does not convert.")
        return np.broadcast_to(np.where(is_known, found, np.array(self.unit)), self.cells.shape)

    def converted(self, target: Unit | None = None) -> tuple[FloatArray, Unit | None]:
        """Return the numbers in the target's unit or else their own, and that unit if stated."""
        numbers, units = self.amounts()
        if not (found := sorted(filter(None, set(units.ravel())), key=lambda u: (u.size, u.name))):
            return numbers, None
        table, target = self.table, target or self.unit or found[0]
        for unit in (unit for unit in found if unit is not target):
            if not converts(unit, target):
                cause = f"{self.name} is in {unit.name}, which does not convert to {target.name}."
                remedy = "Convert it, name another column, or correct its unit with --unit."
                raise error_at(table.at(), f"{cause} {remedy}")
            table.note(f"converting {self.name} from {unit.name} to {target.name}.")
            numbers[units == unit] = scaled(numbers[units == unit], unit.size / target.size)
        if (bare := ~units.astype(bool) & (numbers > 0)).any():
            ratio = numbers[bare].mean() / np.nanmax(numbers[~bare], initial=1e-9)
            guess = suggest.load_units(ratio, None, target)[0]
            raise UnsureError(self.about_unit(bare, "has no unit, but others have.", guess))
        return numbers, target

    def _is_its_unit(self, unit: Unit | None) -> bool:
        return unit is not None and unit.dimension == self.table.declared[self.name].dimension

    def _decimal_mark(self, doubtful: BoolArray, point: FloatArray, comma: FloatArray) -> str:
        """Return the mark that the other numbers prove, or else the user's."""
        proves_point = (np.isnan(comma) & ~np.isnan(point)).any()
        if proves_point != (np.isnan(point) & ~np.isnan(comma)).any():
            return "." if proves_point else ","
        table, text = self.table, self.cells[doubtful][0]
        key = f"{table.kind}.{self.name}" if self.name in COLUMNS[table.kind] else table.kind
        if mark := table.reading.layout.value("decimal", key, table.kind, ""):
            return mark
        guess = suggest.decimal_mark(set(self.cells.ravel()), text, table.header.sheet.delimiter)
        cause = (
            f"{self.name} {quoted(text)} may be {point[doubtful][0]:g} or {comma[doubtful][0]:g}."
        )
        raise ask(table.at_cell(doubtful), cause, Entry("decimal", key, guess))


class DistanceUnit:
    """The unit of the instance's distances, which are never converted.

    If they state none, they are taken to have the one that the fleet uses.

    Attributes:
        key: the key under which the user can state it.
    """

    def __init__(self, unit: Unit | None, key: str) -> None:
        self.unit, self.key, self.is_stated = unit, key, unit is not None

    def factor(self, other: Unit | None, table: Table, name: str) -> float:
        """Return how many units of distance make the length in a unit of a column of the fleet."""
        if (
            other is None
        ):  # A plain number is in the unit of the distances, but metres are unlikely.
            if self.unit is UNITS["m"] and table.is_vague(name):
                cause = "it has no unit of length, and the distances are in metres."
                raise ask(table.at_column(name), cause, table.entry("units", name, "km"))
            return 1.0
        lengths = (UNITS[text] for text in ("m", "mi", "ft"))
        base = next((unit for unit in lengths if other.size / unit.size in (1, 100)), UNITS["km"])
        self.unit = self.unit or base
        if self.unit.quantity != "length":
            cause = f"the fleet reckons in {base.name}, but the matrix is in {self.unit.name}."
            raise error_at(table.place, f"{cause} Pass a matrix of times as --times.")
        if not self.is_stated and base is not self.unit:
            cause = f"it has both {self.unit.name} and {base.name}. Which are the distances in?"
            raise ask(table.place, cause, Entry("units", self.key, self.unit.name))
        return other.size / self.unit.size


class Clock:
    """Reads the times of all tables. Either all have units and become minutes, or none has.

    Attributes:
        if_units: the questions about plain numbers, which are asked if other times have units.
    """

    def __init__(self, *, has_units: bool) -> None:
        self.has_units = has_units
        self.if_units: list[Question] = []
        self._day: str | None = None

    def settle(self) -> bool:
        """Return whether the times are minutes. If so, ask about the plain numbers among them."""
        if self.has_units and self.if_units:
            raise UnsureError(*self.if_units)
        return self.has_units

    def minutes(self, field: Field) -> FloatArray:
        """Return a column of durations or times of day, with NaN for an empty cell."""
        if field.name in _OF_DAY:
            field = replace(field, cells=each(partial(self._time_of_day, field), field.cells))
        written = each(values.minutes, field.cells).astype(float)
        rest = replace(field, cells=np.where(np.isnan(written), field.cells, ""))
        plain = rest.numbers("a time. Write it like 08:30 or 15 min, with no date")
        seconds = each(lambda unit: unit.size if unit else 0, field.units(), float)
        if field.name in _OF_DAY:
            # 8.30 is a way to write 08:30, so only quarters count as fractions of an hour.
            is_odd = _match(r"\d+[.,]\d+ ?h\w*", field.cells) & (written % 15 > 0)
            is_odd |= (seconds == 3600) & (plain % 0.25 > 0)
            field.refuse(is_odd, "may have minutes or a fraction of an hour. Write it like 08:30.")
        elif field.name in ("service", "time"):
            _settle_two_parts(field, written, seconds)
        self.has_units |= bool(seconds.any() or not np.isnan(written).all())
        if (bare := (seconds == 0) & (plain > 0)).any():  # 0 is 0 in every unit.
            guess = suggest.time_unit(field.name, plain[bare].max(), field.cells[bare])
            self.if_units.append(field.about_unit(bare, "has no unit.", guess))
        return np.select([written >= 0, seconds > 0], [written, plain * seconds / 60], plain)

    def _time_of_day(self, field: Field, text: str) -> str:
        """Return a time without the date that all share, and `0830` as `08:30` if so stated."""
        if dated := re.fullmatch(r"([\d./-]{8,10})[T ]+(\d\d?:.*)", text):
            self._day = self._day or dated[1]
            return dated[2] if dated[1] == self._day else text
        digits = re.fullmatch(r"(\d\d?)[.,]?(\d\d)|(\d\d?)[.,](\d)", text)
        if digits and field.unit is UNITS["hhmm"]:
            return f"{digits[1] or digits[3]}:{digits[2] or digits[4] + '0'}"
        return text


def _settle_two_parts(field: Field, written: FloatArray, seconds: FloatArray) -> None:
    """Ask about a duration such as 12:30 that seems not to be hours, or read it as mm:ss."""
    has_two = _match(r"\d+:\d\d", field.cells) & (written > 0)
    is_long = has_two & (written >= _LONG_MINUTES)
    doubtful = np.where(seconds, has_two & (seconds < 3600), is_long)
    if field.unit is UNITS["mm:ss"]:
        written[has_two] /= 60
    elif doubtful.any():
        guess = "mm:ss" if is_long.any() else "h"
        raise UnsureError(field.about_unit(doubtful, "may be in h or in mm:ss.", guess))


def _match(pattern: str, cells: Cells) -> BoolArray:
    return each(re.compile(pattern).fullmatch, cells, bool)
