"""The guesses. They are shown to the user with a question, and never acted on."""

import re
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from itertools import product

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from rhvrp.formats.tables import values
from rhvrp.formats.tables.cells import Cells, each
from rhvrp.formats.tables.columns import Column
from rhvrp.formats.tables.header import rank
from rhvrp.formats.tables.units import Unit, split_unit, words
from rhvrp.model.arrays import BoolArray, FloatArray

_OUT_OF_USE = re.compile(
    r"\b(cancel|storn|ann?ul|void|inact|inakt|repair|repara|maint|manten|werkstatt|workshop|panne|"
    r"defe[ck]t|averi|out of|hors\b|sold\b|retired|(on )?hold\b|gesperrt|delet|closed|reject|"
    r"return|retour)"
)
_IN_USE = re.compile(r"\b(active?|aktiv|actif|activo|in service|enabled|available|confirmed)\b")
_KIND_OF_VEHICLE = re.compile(
    r"(?i)(?!average )(.*(van|truck|lorry|bike|semi|trailer|lkw|camion|fourgon|furg|tanker|\dt\b)"
    r"\D*|small|medium|mid|large|big|box|s|m|x*l)(?<![ -][a-z])"
)
_CODE_PAGES = ("cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp1257")
_LIKE_A_CLOCK = re.compile(r"0\d{3}|(1[5-9]|2[0-3])[0-5]\d|\d+\.(15|30|45)")
_LONGEST_RUN = 20  # Vehicles under one subtotal.
_ROUNDING = 0.002  # Of a sum of figures that are each shown rounded.


def columns(
    headings: Mapping[int, str],
    free: Sequence[Column],
    required: Collection[str],
    fits: Callable[[int, Column], bool],
) -> dict[int, str]:
    """Guess which of the free columns the headings are: by their words, and else by their cells."""
    found: dict[int, str] = {}

    def take(column: Column, is_likely: Callable[[int], object]) -> None:
        able = [k for k in headings if k not in found and is_likely(k) and fits(k, column)]
        if able and column.name not in found.values():
            found[max(able, key=lambda k: _precedence(headings[k]))] = column.name

    for column in free:
        take(column, lambda k: rank(headings[k], column) is not None)  # noqa: B023
    for column in free:
        take(column, lambda k: is_hinted(column, [headings[k]]))  # noqa: B023
    for column in free:
        if column.name in required or column.kind == "window":
            take(column, lambda _: True)
    return found


def is_hinted(column: Column, headings: Iterable[str]) -> bool:
    """Return whether one of the headings has a word that hints at the column."""
    return any(re.search(column.hint or "(?!)", " ".join(words(text))) for text in headings)


def _precedence(heading: str) -> tuple[bool, ...]:
    """Rank the headings for one column: weights first, and what may number the orders last."""
    parts, unit = split_unit(heading, "load")
    return unit is not None and unit.quantity == "weight", "weight" in parts, "order" not in parts


def is_text(heading: str, texts: Sequence[str]) -> bool:
    """Return whether a column is more likely a label than a few codes, values or a status."""
    is_status = bool(row_filter(heading, texts)[1])
    return len(texts) > 5 and not is_status and not any(map(values.holds_a_value, texts))


def row_filter(heading: str, texts: Sequence[str]) -> tuple[str, list[str]]:
    """Guess the rows that a status or a day of delivery keeps (`where`) or leaves out (`skip`)."""
    name = " ".join(words(heading))
    if out := [text for text in texts if _OUT_OF_USE.search(" ".join(words(text)))]:
        return "skip", out
    if _OUT_OF_USE.search(name) or _IN_USE.search(name):
        says_out = not _IN_USE.search(name)
        return "skip", [text for text in texts if values.yes_or_no(text) is says_out]
    is_day = re.search(r"^(?!order).*(date|day|datum|tag|jour|fecha)", name)
    return "where", list(texts[:1]) if is_day and texts[1:] else []


def decimal_mark(texts: Collection[str], doubtful: str, delimiter: str) -> str:
    """Guess the decimal mark. Beside 950, a value of 1.200 is hardly one and a fifth."""
    separator, other = (".", ",") if "." in doubtful else (",", ".")
    are_thousands = any(text.isdecimal() and len(text.lstrip("0")) >= 3 for text in texts)
    are_thousands |= all(text.endswith("00") for text in texts if separator in text)
    return other if are_thousands or separator != ("," if delimiter == ";" else ".") else separator


def code_page(ids: Iterable[str], texts: Collection[str], detected: str) -> str | None:
    """Return the code page in which a table has an id that it lacks as it was decoded."""
    lacking = [text for text in ids if not text.isascii() and text not in texts]
    for page, text in product(_CODE_PAGES, lacking):
        if text.encode(page, "replace").decode(detected, "replace") in texts:
            return page
    return None


def subtotals(names: Cells, amounts: Cells, flags: BoolArray) -> BoolArray:
    """Flag those of the flagged rows whose amount is the sum of the other rows of their name."""
    groups = np.unique(names.sum(axis=1), return_inverse=True)[1]
    figures = np.nan_to_num(each(values.number, amounts, float)).clip(-1e99, 1e99)
    others = np.bincount(groups, figures * ~flags)[groups]
    return np.asarray(np.isclose(others, figures, rtol=_ROUNDING))


def time_unit(column: str, largest: float, texts: Iterable[str]) -> str:
    """Guess the unit of a column of plain times from its largest value."""
    if column in ("service", "time"):
        return "s" if largest > (200 if column == "service" else 600) else "min"
    if largest < 1:  # A spreadsheet keeps a time as a fraction of a day.
        return "days"
    if column != "max_duration" and any(map(_LIKE_A_CLOCK.fullmatch, texts)):
        return "hhmm"
    return "h" if largest <= 30 else "min" if largest <= 1800 else "s"


def load_units(ratio: float, one: Unit | None, other: Unit | None) -> tuple[str, str]:
    """Guess the units of two loads, of which the first has `ratio` times the other's figures."""
    step = 1 if ratio > 30 else -1 if ratio < 0.03 else 0
    known = one or other or Unit("t" if step < 0 else "kg", "weight")
    ladder = ["l", "m3"] if known.quantity == "volume" else ["g", "kg", "t"]
    index = ladder.index(known.name) + (-step if other else step) if known.name in ladder else -1
    unknown = ladder[index] if 0 <= index < len(ladder) else known.name
    return (unknown, known.name) if other else (known.name, unknown)


def has_other_unit(heading: str, unit: Unit) -> bool:
    """Return whether the heading of a load, which states no known unit, hints at another one."""
    is_weight = not {"weight", "gewicht", "poids", "peso"}.isdisjoint(words(heading))
    return bool(re.search(r"[(\[]", heading)) or (is_weight and unit.quantity != "weight")


def is_kind_of_vehicle(name: str) -> bool:
    """Return whether a name such as `van` or `7.5t` is more likely a type's than one vehicle's."""
    return bool(_KIND_OF_VEHICLE.fullmatch(name[:200]))


def without_number(name: str) -> str:
    """Return a name such as `Van 2` or `Truck B` without what may number its vehicle."""
    return re.sub(r"(?<=\D)\d+$|(?<=[ _-])[A-Z]$", "", name[:200])


def are_serial(texts: Collection[str], *, is_first: bool) -> bool:
    """Return whether a column's numbers differ, and are large, stand first, or run on for long."""
    numbers = sorted({int(text) for text in texts if text.isdecimal() and len(text) < 30})
    if len(numbers) != len(texts) or len(texts) < 2:
        return False
    return is_first or numbers[0] >= 100 or 3 <= numbers[-1] - numbers[0] < len(numbers)


def sums(cells: Cells, counts: Cells | None, is_real: BoolArray) -> BoolArray:
    """Flag the rows whose figures sum up all the others. A real row needs two such figures.

    In a fleet, which has `counts`, a figure may be weighted, and may sum up only the rows above.
    """
    figures = np.nan_to_num(each(values.number, cells, float)).clip(-1e99, 1e99)
    weights = [1.0] if counts is None else np.nan_to_num([values.number(c) for c in counts], nan=1)
    both = np.stack([figures, figures * np.clip(weights, 0, 1e99)[:, None]])
    has_enough = figures[:, -1:].any(axis=1).sum() > 2
    totals = [both.sum(axis=1, keepdims=True) - both] if has_enough else []
    for length in range(2, min(len(figures), _LONGEST_RUN)) if counts is not None else ():
        totals.append(np.zeros_like(both))
        totals[-1][:, length:] = sliding_window_view(both[:, :-1], length, axis=1).sum(axis=-1)
    fits = [np.isclose(total, figures, rtol=_ROUNDING).any(axis=0) for total in totals]
    adds_up = np.any([(fit | (figures == 0)).all(axis=1) for fit in fits], axis=0)
    return np.asarray(adds_up & (np.count_nonzero(figures, axis=1) > is_real))


def is_placeholder(matrix: FloatArray, written: float) -> bool:
    """Return whether the longest leg, which is written so, looks like a 9999 for no leg."""
    legs = matrix[np.isfinite(matrix)]
    longest, second = legs.max(), legs[legs < legs.max()].max(initial=0)
    is_odd = re.fullmatch(r"9{3,}(\.9*0*)?|10{4,}\.0+", f"{written:f}")
    stands_out = longest > 2 * second or (legs == longest).sum() > 2
    return bool(second and (longest > 1000 * second or (is_odd and stands_out)))


def has_false_zeros(matrix: FloatArray) -> bool:
    """Return whether two places are 0 apart, though they are not equally far from the others."""
    zeros = np.argwhere((matrix == 0) & ~np.eye(len(matrix), dtype=bool))
    if not len(zeros) or not (finite := np.nan_to_num(matrix, posinf=0)).any():
        return False
    origins, targets = zeros[:: 1 + len(zeros) // 200].T
    unlike = np.abs(finite[origins] - finite[targets]).max()
    return bool(unlike > 0.2 * np.median(finite[finite > 0]))
