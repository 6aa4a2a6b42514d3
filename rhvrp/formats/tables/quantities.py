"""Reading columns of numbers, loads, lengths and times, whose units must agree in all tables."""

import re
from dataclasses import dataclass, replace
from functools import lru_cache, partial
from typing import Self

import numpy as np

from rhvrp.formats.tables import guesses, values
from rhvrp.formats.tables.columns import COLUMNS
from rhvrp.formats.tables.layout import Entry
from rhvrp.formats.tables.questions import NeedsAnswerError, Question, ask
from rhvrp.formats.tables.sheets import Cells, cells_in, map_cells
from rhvrp.formats.tables.table import MAIN_QUANTITIES, Table
from rhvrp.formats.tables.units import UNITS, Unit, is_convertible, scaled, split_unit, unit_named
from rhvrp.formats.user_files import error_at
from rhvrp.model.arrays import MAX_VALUE, BoolArray, FloatArray
from rhvrp.text import quoted

_TIMES_OF_DAY = ("earliest", "latest", "window")
_LONG_MINUTES = 300  # A visit or a leg of 5:00 or more is more likely in mm:ss than in hours.


@dataclass(frozen=True)
class NumericColumn:
    """The cells of one column that holds figures, or those of a table's `value_columns`.

    Attributes:
        unit: the unit that is stated for all the cells. A cell may have one of its own.
    """

    table: Table
    name: str
    cells: Cells
    unit: Unit | None

    @classmethod
    def of(cls, table: Table, name: str) -> Self:
        """Return the table's column of this name. One that the table lacks is all empty."""
        return cls(table, name, table.texts(name), table.unit(name))

    def numbers(self, expected: str = "a number") -> FloatArray:
        """Return the plain numbers, with NaN for an empty cell or a word for no limit.

        Any other cell is refused with the words that it "is not" what was `expected`.
        """
        if (numbers := values.plain_numbers(self.cells)) is None:
            numbers = self._parse_each(expected)
        return self._require_in_range(numbers)

    def numbers_and_units(self) -> tuple[FloatArray, Cells]:
        """Return the numbers, and each one's unit or None. A unit in a cell goes first."""
        if (numbers := values.plain_numbers(self.cells)) is not None:
            return self._require_in_range(numbers), self.units()
        is_rate = self.table.definitions[self.name].content == "rate"
        split_cell = values.split_rate if is_rate else values.split_amount
        split = np.frompyfunc(lru_cache(None, typed=True)(split_cell), 1, 2)
        figures, own_units = map(np.asarray, split(self.cells))
        has_own = map_cells(self._suits, own_units, bool)
        without_units = replace(self, cells=np.where(has_own, figures, self.cells))
        numbers = without_units.numbers("a number with a known unit")
        return numbers, np.where(has_own, own_units, self.units())

    def units(self) -> Cells:
        """Return each cell's unit from a row or a column of units, or else the column's own."""
        table, texts = self.table, np.array("", object)
        if table.has("unit") and self.name in MAIN_QUANTITIES:
            self._check_column_of_units()
            texts = table.texts("unit")[:, None] if table.value_columns else table.texts("unit")
        elif table.value_columns:
            texts = np.array([table.unit_text_at(k) for k in table.value_columns], object)
        units = map_cells(unit_named, texts)
        is_known = map_cells(self._suits, units, bool)
        return np.broadcast_to(np.where(is_known, units, np.array(self.unit)), self.cells.shape)

    def converted(self, target: Unit | None = None) -> tuple[FloatArray, Unit | None]:
        """Return the numbers in one unit, and that unit. If no cell has one, it is None.

        The unit is the `target`, or else the column's, or else the smallest in the cells.
        """
        numbers, units = self.numbers_and_units()
        used = sorted(filter(None, set(units.ravel())), key=lambda unit: (unit.size, unit.name))
        if not used:
            return numbers, None
        target = target or self.unit or used[0]
        for unit in used:
            if not is_convertible(unit, target):
                cause = f"{self.name} is in {unit.name}, which does not convert to {target.name}."
                remedy = "Convert it, name another column, or correct its unit with --unit."
                raise error_at(self.table.row_location(), f"{cause} {remedy}")
            if unit is not target:
                self.table.note(f"converting {self.name} from {unit.name} to {target.name}.")
                numbers[units == unit] = scaled(numbers[units == unit], unit.size / target.size)
        if (no_unit := ~units.astype(bool) & (numbers > 0)).any():
            ratio = numbers[no_unit].mean() / np.nanmax(numbers[~no_unit], initial=1e-9)
            guess = guesses.load_units(ratio, None, target)[0]
            question = self.unit_question(no_unit, "has no unit, but others have.", guess)
            raise NeedsAnswerError(question)
        return numbers, target

    def refuse(self, flags: BoolArray, cause: str) -> None:
        """Raise an error that quotes the first of the flagged cells, if there is one."""
        self.table.refuse_cells(flags, self.name, self.cells, cause)

    def unit_question(self, flags: BoolArray, doubt: str, guessed_unit: str) -> Question:
        """Return the question for this column's unit, which quotes the first flagged cell."""
        text = f"{self.name} {quoted(self.cells[flags][0])} {doubt}"
        entry = self.table.layout_entry("units", self.name, guessed_unit)
        return Question(self.table.cell_location(flags), text, (entry,))

    def _check_column_of_units(self) -> None:
        """Refuse an unknown unit beside known ones, and one that this column's heading denies."""
        table, texts = self.table, self.table.texts("unit")
        units = map_cells(unit_named, texts)
        if not (is_known := map_cells(self._suits, units, bool)).any():
            return
        table.refuse_cells(~is_known & (texts != ""), "unit", texts, "does not convert.")
        # The units may be those of another figure, as of a quantity beside a weight.
        _, own = split_unit(table.heading_of(self.name), table.definitions[self.name].dimension)
        if own:
            unused = table.layout_entry("columns", "unused", table.heading_of("unit")).option()
            cause = f"differs from the {own.name} in the heading of {self.name}."
            remedy = f"Correct one of them, or pass {unused}."
            table.refuse_cells(is_known & (units != own), "unit", texts, f"{cause} {remedy}")

    def _suits(self, unit: Unit | None) -> bool:
        return unit is not None and unit.dimension == self.table.definitions[self.name].dimension

    def _require_in_range(self, numbers: FloatArray) -> FloatArray:
        if self.name not in ("x", "y", "lat", "lon"):
            self.refuse(numbers < 0, "is negative.")
        self.refuse(np.abs(numbers) > MAX_VALUE, f"is above the limit of {MAX_VALUE:,.15g}.")
        return numbers

    def _parse_each(self, expected: str) -> FloatArray:
        """Parse numbers that may have a decimal comma, thousands separators or a currency."""
        read = np.frompyfunc(lru_cache(None, typed=True)(values.number_readings), 1, 2)
        point, comma = (np.asarray(reading, float) for reading in read(self.cells))
        takes_comma = np.isnan(point)
        if self.name in ("lat", "lon"):  # Degrees have no thousands.
            takes_comma |= np.abs(comma) < np.abs(point)
        elif (ambiguous := np.abs(point - comma) > 0).any():
            takes_comma |= ambiguous & (self._decimal_mark(ambiguous, point, comma) == ",")
        numbers, blanks = np.where(takes_comma, comma, point), {*values.EMPTY}
        if self.table.definitions[self.name].default in values.NO_LIMIT:
            blanks.update(values.NO_LIMIT)
        unread = np.isnan(numbers)
        unread[unread] = ~cells_in(map_cells(str.casefold, self.cells[unread]), blanks)
        self.refuse(unread, f"is not {expected}.")
        return numbers

    def _decimal_mark(self, ambiguous: BoolArray, point: FloatArray, comma: FloatArray) -> str:
        """Return the decimal mark that the other numbers prove, or else the user's, or ask."""
        proves_point = (np.isnan(comma) & ~np.isnan(point)).any()
        proves_comma = (np.isnan(point) & ~np.isnan(comma)).any()
        if proves_point != proves_comma:
            return "." if proves_point else ","
        table, text = self.table, self.cells[ambiguous][0]
        key = f"{table.name}.{self.name}" if self.name in COLUMNS[table.name] else table.name
        if mark := table.attempt.layout.value("decimal", key, table.name, ""):
            return mark
        guess = guesses.decimal_mark(set(self.cells.ravel()), text, table.sheet.delimiter)
        readings = f"{point[ambiguous][0]:g} or {comma[ambiguous][0]:g}"
        cause = f"{self.name} {quoted(text)} may be {readings}."
        raise ask(table.cell_location(ambiguous), cause, Entry("decimal", key, guess))


class DistanceUnit:
    """The unit of the instance's distances, into which the fleet's lengths are converted.

    Distances that state no unit are taken to have the first one that the fleet uses.

    Attributes:
        layout_key: the column under which the user can state the unit: `x` or `distance`.
        is_stated: whether the distances came with a unit.
    """

    def __init__(self, unit: Unit | None, layout_key: str) -> None:
        self.unit, self.layout_key, self.is_stated = unit, layout_key, unit is not None

    def factor(self, unit: Unit | None, fleet: Table, name: str) -> float:
        """Return the factor that converts lengths in a fleet's column to the distances' unit."""
        if unit is None:
            # A plain number is in the unit of the distances, but for a fleet metres are unlikely.
            if self.unit is UNITS["m"] and fleet.is_matched_by_synonym(name):
                cause = "it has no unit of length, and the distances are in metres."
                guess = fleet.layout_entry("units", name, "km")
                raise ask(fleet.column_location(name), cause, guess)
            return 1.0
        # The length behind a unit such as mph or `100 km`.
        lengths = (UNITS[text] for text in ("m", "mi", "ft"))
        base = next((each for each in lengths if unit.size / each.size in (1, 100)), UNITS["km"])
        self.unit = self.unit or base
        if self.unit.quantity != "length":
            cause = f"the fleet reckons in {base.name}, but the matrix is in {self.unit.name}."
            raise error_at(fleet.location, f"{cause} Pass a matrix of times as --times.")
        if not self.is_stated and base is not self.unit:
            cause = f"it has both {self.unit.name} and {base.name}. Which are the distances in?"
            raise ask(fleet.location, cause, Entry("units", self.layout_key, self.unit.name))
        return unit.size / self.unit.size


class TimeReader:
    """A reader for the times of all tables. Either all have units and become minutes, or none has.

    Attributes:
        has_units: whether any time so far has had a unit.
        pending: the questions about plain numbers, which are asked only if other times have units.
    """

    def __init__(self, *, has_units: bool) -> None:
        self.has_units = has_units
        self.pending: list[Question] = []
        self._date: str | None = None

    def read(self, column: NumericColumn) -> FloatArray:
        """Return durations or times of day, in minutes if they have a unit, and NaN if empty."""
        if column.name in _TIMES_OF_DAY:
            cells = map_cells(partial(self._normalize_time_of_day, column.unit), column.cells)
            column = replace(column, cells=cells)
        # A cell either spells out its minutes, as `08:30` and `15 min` do, or is a plain number.
        minutes = map_cells(values.parse_minutes, column.cells).astype(float)
        others = replace(column, cells=np.where(np.isnan(minutes), column.cells, ""))
        plain = others.numbers("a time. Write it like 08:30 or 15 min, with no date")
        unit_seconds = map_cells(lambda unit: unit.size if unit else 0, column.units(), float)
        if column.name in _TIMES_OF_DAY:
            # 8.30 is a way to write 08:30, so only quarters count as fractions of an hour.
            is_odd = _matches(r"\d+[.,]\d+ ?h\w*", column.cells) & (minutes % 15 > 0)
            is_odd |= (unit_seconds == 3600) & (plain % 0.25 > 0)
            column.refuse(is_odd, "may have minutes or a fraction of an hour. Write it like 08:30.")
        elif column.name in ("service", "time"):
            minutes = _resolve_two_part_durations(column, minutes, unit_seconds)
        self.has_units |= bool(unit_seconds.any() or not np.isnan(minutes).all())
        if (no_unit := (unit_seconds == 0) & (plain > 0)).any():  # 0 is 0 in every unit.
            guess = guesses.time_unit(column.name, plain[no_unit].max(), column.cells[no_unit])
            self.pending.append(column.unit_question(no_unit, "has no unit.", guess))
        converted = plain * unit_seconds / 60
        return np.select([minutes >= 0, unit_seconds > 0], [minutes, converted], plain)

    def read_rate(self, column: NumericColumn) -> FloatArray:
        """Return costs per unit of time, per minute if they have a unit, and NaN if empty."""
        rates, units = column.numbers_and_units()
        unit_seconds = map_cells(lambda unit: unit.size if unit else 0, units, float)
        has_unit, is_paid = unit_seconds > 0, rates > 0
        self.has_units |= bool((has_unit & is_paid).any())
        if (no_unit := ~has_unit & is_paid).any():
            self.pending.append(column.unit_question(no_unit, "is per which unit of time?", "h"))
        rates[has_unit] = rates[has_unit] * 60 / unit_seconds[has_unit]
        return rates

    def finish(self) -> bool:
        """Return whether the times are minutes. If so, first ask about any that had no unit."""
        if self.has_units and self.pending:
            raise NeedsAnswerError(*self.pending)
        return self.has_units

    def _normalize_time_of_day(self, unit: Unit | None, text: str) -> str:
        """Return a time without the date that all share, and `0830` as `08:30` under `hhmm`."""
        if dated := re.fullmatch(r"([\d./-]{8,10})[T ]+(\d\d?:.*)", text):
            self._date = self._date or dated[1]
            return dated[2] if dated[1] == self._date else text
        digits = re.fullmatch(r"(\d\d?)[.,]?(\d\d)|(\d\d?)[.,](\d)", text)
        if digits and unit is UNITS["hhmm"]:
            return f"{digits[1] or digits[3]}:{digits[2] or digits[4] + '0'}"
        return text


def _resolve_two_part_durations(
    column: NumericColumn, minutes: FloatArray, unit_seconds: FloatArray
) -> FloatArray:
    """Return the minutes, with `12:30` as mm:ss if so stated. Ask if it seems not to be hours."""
    has_two_parts = _matches(r"\d+:\d\d", column.cells) & (minutes > 0)
    if column.unit is UNITS["mm:ss"]:
        return np.where(has_two_parts, minutes / 60, minutes)
    is_long = has_two_parts & (minutes >= _LONG_MINUTES)
    in_doubt = np.where(unit_seconds, has_two_parts & (unit_seconds < 3600), is_long)
    if in_doubt.any():
        guess = "mm:ss" if is_long.any() else "h"
        raise NeedsAnswerError(column.unit_question(in_doubt, "may be in h or in mm:ss.", guess))
    return minutes


def _matches(pattern: str, cells: Cells) -> BoolArray:
    return map_cells(re.compile(pattern).fullmatch, cells, bool)
