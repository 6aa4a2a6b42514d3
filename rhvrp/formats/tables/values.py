"""Parsing one cell: numbers, times and dates as people write them."""

import math
import re
import unicodedata
from contextlib import suppress
from datetime import date, datetime, timedelta
from functools import cache, lru_cache, partial
from typing import TYPE_CHECKING, cast

import numpy as np
from babel import Locale
from babel.numbers import parse_decimal

from rhvrp.formats.tables.sheets import Cells, StoredNumber
from rhvrp.formats.tables.units import Unit, unit_named, unit_of_rate, words
from rhvrp.model.arrays import FloatArray

if TYPE_CHECKING:
    from dateutil.parser import parserinfo

# The texts of a cell that states nothing, and of one that states that there is no limit.
EMPTY = ("", "-", "\N{EN DASH}")
NO_LIMIT = (
    *("unlimited", "none", "any", "inf", "infinite", "infinity", "\N{INFINITY}", "anytime"),
    *("any time", "all day", "unbegrenzt", "illimité", "ilimitado"),
)

_LOCALES = {".": Locale("en"), ",": Locale("de")}
# Spaces or apostrophes between thousands, signs of currencies, and the dash in `12,-`.
_DECORATION = re.compile(
    r"(?<=\d)[ '\N{RIGHT SINGLE QUOTATION MARK}](?=\d{3}(?!\d))|[$€£¥]|(?<=\d),-"
)
_MAY_BE_THOUSANDS = re.compile(r"[.,]\d{3}$")
_YES = ("yes", "y", "true", "1", "x", "ja", "wahr", "oui", "vrai", "si", "sí", "verdadero")
_NO = ("no", "n", "false", "0", "nein", "falsch", "non", "faux", "falso")

# A mark before exactly three digits may be a thousands separator, so it is not accepted.
_AMOUNT = r"(0?[.,]\d{1,20}|\d{1,9}(?:[.,](?:\d{1,2}|\d{4,20}))?) ?"
_WITH_UNITS = re.compile(
    rf"(?=.)(?:{_AMOUNT}(?:h|hrs?|hours?|std|stunden?)\.? ?)?"
    rf"(?:{_AMOUNT}(?:mn?|mins?|minute[sn]?)\.? ?)?(?:{_AMOUNT}(?:s|secs?|seconds?)\.?)?"
)
_WITH_COLONS = re.compile(r"(\d{1,14})(?::| ?h ?)([0-5]\d)(?::([0-5]\d(?:\.\d{1,9})?))?(?: ?h)?")
_TIME_OF_DAY = re.compile(r"(\d{1,2})(?:[:.]([0-5]\d)(?::([0-5]\d))?)? ?(?:([ap])\.? ?m\.?|uhr)")
_WINDOW_SEPARATOR = re.compile(
    r" ?(?:[-\N{EN DASH}\N{EM DASH}~]|\b(?:to|until|bis|à|a(?![.m]))\b) ?"
)
_WINDOW_IN_BRACKETS = re.compile(r"[(\[] ?([^,;]+?) ?[,;] ?([^,;]+?) ?[)\]]")
_NOON = 720  # In minutes.

DATE_ORDERS = ("day-first", "month-first", "year-first")
_AMBIGUOUS_DATE = re.compile(r"\D*(\d\d?)[./ -]+\d\d?[./ -]+\d\d")  # As in 03/04/25.
_YEARS = range(1971, 2100)  # Systems write 1900, 1970 or 9999 for no date.
_SPREADSHEET_EPOCH = date(1899, 12, 30)


def fold(text: str) -> str:
    """Return the text in lower case, with plain digits and single spaces."""
    plain = unicodedata.normalize("NFKC", text[:200]).replace("\N{MINUS SIGN}", "-")
    return " ".join(plain.casefold().split())


def number_readings(text: str) -> tuple[float, float]:
    """Return the number as read with a decimal point, and as read with a decimal comma.

    A reading that is not possible is NaN. `1.200` has both: 1.2 and 1200.
    """
    if isinstance(text, StoredNumber):
        return float(text), float(text)
    digits = _DECORATION.sub("", fold(text)).strip()
    point = _parse_with_mark(digits, ".")
    if math.isnan(point) or _MAY_BE_THOUSANDS.search(digits):
        return point, _parse_with_mark(digits, ",")
    return point, math.nan if "." in digits or "," in digits else point


def plain_numbers(cells: Cells) -> FloatArray | None:
    """Return all the cells' numbers at once, or None if they must be read one by one.

    This fast way needs each cell to be empty or written as Python would, with no doubt about
    the decimal mark.
    """
    # A stored number says nothing about the decimal mark in the cells that are text.
    text = "\n".join([cell for cell in cells.ravel() if type(cell) is not StoredNumber]) + "\n"
    if re.search(r"[^0-9.\n-]", text) or ("." in text and not re.search(r"\.(?!\d{3}\n)", text)):
        return None
    with suppress(ValueError):
        return np.where(cells == "", "nan", cells).astype(float)
    return None


def parse_number(text: str) -> float:
    """Return one reading of the number, or NaN. Use it to tell what a cell holds, not its value."""
    point, comma = number_readings(text)
    return comma if math.isnan(point) else point


def is_number(text: str) -> bool:
    """Return whether a cell is a number, with either decimal mark."""
    return not math.isnan(parse_number(text))


def _parse_with_mark(digits: str, mark: str) -> float:
    try:
        value = float(parse_decimal(digits, _LOCALES[mark], strict=True))
    except (ValueError, ArithmeticError):
        return math.nan
    return value if math.isfinite(value) else math.nan


def split_amount(text: str) -> tuple[str, Unit | None]:
    """Return the number's text and the unit in a cell such as `0.4 t`, or the cell and None."""
    may_have_unit = not text[-1:].isdecimal() or text.endswith(("m3", "ft3"))
    match = re.fullmatch(r"([^a-z]*\d) ?([a-z].*)", fold(text)) if may_have_unit else None
    unit = unit_named(match[2]) if match else None
    return (match[1], unit) if match and unit else (text, None)


def split_rate(text: str) -> tuple[str, Unit | None]:
    """Return the number's text and the unit in a cell such as `30/h`, or the cell and None."""
    match = re.fullmatch(
        r"([^a-z]*\d) ?(?:[$€£¥]|eur|usd|gbp|chf)? ?((?:/ ?|per )[a-z]+)", fold(text)
    )
    unit = unit_of_rate(match[2]) if match else None
    return (match[1], unit) if match and unit else (text, None)


def yes_or_no(text: str) -> bool | None:
    """Return what a cell such as `yes`, `x`, `0` or `nein` says, or None if it says neither."""
    if fold(text) in _YES:
        return True
    return False if fold(text) in _NO else None


def parse_minutes(text: str) -> float | None:
    """Return the minutes in `15 min`, `1h30`, `08:30` or `8:30 AM`. A bare number gives None."""
    text = fold(text)
    match = (
        _TIME_OF_DAY.fullmatch(text) or _WITH_COLONS.fullmatch(text) or _WITH_UNITS.fullmatch(text)
    )
    if not match:
        return None
    hours, mins, seconds = (float((part or "0").replace(",", ".")) for part in match.groups()[:3])
    time = 60 * hours + mins + seconds / 60
    if match.re is not _TIME_OF_DAY or not match[4]:
        return time
    if hours > 12:
        return None
    return time % _NOON + (_NOON if match[4] == "p" else 0)


def split_window(text: str) -> tuple[str, str] | None:
    """Return the texts of both ends of a window such as `08:00-12:00`, `1-3 PM` or `[0, 90]`."""
    pair = _WINDOW_IN_BRACKETS.fullmatch(fold(text))
    ends = pair.groups() if pair else _WINDOW_SEPARATOR.split(fold(text))
    if len(ends) != 2:
        return None
    start, end = ends
    suffix, closes = re.search(r"[a-z][a-z. ]*$", end), parse_minutes(end)
    if suffix and closes is not None and re.fullmatch(r"[\d:.]+", start):
        # The start shares the end's suffix, but `11-1 PM` starts in the morning.
        spellings = [f"{start} {suffix[0]}"]
        if suffix[0].startswith("p"):
            spellings.append(f"{start} am")
        for spelled in spellings:
            if (opens := parse_minutes(spelled)) is not None and opens <= closes:
                return spelled, end
    return start, end


def reads_as(text: str, content: str) -> bool:
    """Return whether a cell can be read as this content, which is a value of `Column.content`."""
    is_amount = is_number(split_amount(text)[0]) or fold(text) in NO_LIMIT
    match content:
        case "number":
            return is_amount or fold(text) in ("yes", "no", "x", "ja", "nein", "true", "false")
        case "rate":
            return is_number(split_rate(text)[0])
        case "time":
            return is_amount or parse_minutes(text) is not None
        case "window":
            ends = split_window(text) or ()
            is_one = any(ends) and all(not end or reads_as(end, "time") for end in ends)
            return is_one or len(re.findall(r"\d:\d\d(?::\d\d)?", text)) > 1
        case "date":
            return is_date(text) or len(words(text)) <= 2
        case "clock":
            return parse_minutes(text) is not None
        case "flag":
            return yes_or_no(text) is not None
    return True


def holds_a_value(text: str) -> bool:
    """Return whether a cell is a number, a time, a date, or yes or no, or holds a time of day."""
    is_value = any(reads_as(text, content) for content in ("number", "time", "window", "flag"))
    return is_value or bool(re.search(r"\d:\d\d|^[\d\W]+$", text))


def is_date(text: str) -> bool:
    """Return whether a cell is a date in some order of its parts."""
    return any(parse_date(text, order) for order in DATE_ORDERS)


def parse_date(text: str, order: str = "day-first") -> date | None:
    """Return the date in a cell, or None. `order` is one of `DATE_ORDERS`, or as in `%d.%m.%Y`."""
    text = fold(text)
    if re.fullmatch(r"[34]\d{4}([.,]\d+)?", text):  # A spreadsheet's count of days.
        return _SPREADSHEET_EPOCH + timedelta(days=int(text[:5]))
    if "%" in order:
        with suppress(ValueError, re.error):
            return datetime.strptime(text, re.sub("[T ]%[HI].*", "", order)).date()
    if len(words(text)) < 3 and not re.fullmatch(r"\d{8}|\d\d?[a-z]{3}\d+", text):
        return None  # A date has three parts, unless it is like 20250331 or 31mar25.
    if not (ambiguous := _AMBIGUOUS_DATE.match(text)):
        return _parse_with_dateutil(text, "")
    # dateutil tries other orders if this one gives no date, so check the date's first part.
    found, first = _parse_with_dateutil(text, order), order.partition("-")[0]
    return found if getattr(found, first, -1) % 100 == int(ambiguous[1]) else None


@lru_cache(2**14)
def _parse_with_dateutil(text: str, order: str) -> date | None:
    """Parse a date. The parser fills what it lacks from a default, so two defaults must agree."""
    from dateutil.parser import parse  # Slow to import, and only histories have dates.

    read = partial(parse, dayfirst=order == "day-first", yearfirst=order == "year-first")
    try:
        found, again = (
            read(text, _calendar_names(), default=default, ignoretz=True).date()
            for default in (datetime(2000, 1, 1), datetime(2004, 3, 3))
        )
    except (ValueError, ArithmeticError):
        return None
    return found if found == again and found.year in _YEARS else None


@cache
def _calendar_names() -> "parserinfo":
    """Return the parser's names of months and weekdays in English, German, French and Spanish."""
    from dateutil.parser import parserinfo

    def names(part: str, number: int) -> tuple[str, ...]:
        tables = (getattr(Locale(language), part) for language in ("en", "de", "fr", "es"))
        widths = [t[use] for t in tables for use in ("format", "stand-alone")]
        spelled = (table[width][number] for table in widths for width in ("wide", "abbreviated"))
        # The parser would take `mar` for a Tuesday rather than for March.
        return tuple(
            n.rstrip(".") for n in spelled if part == "months" or n[:4] not in ("mar", "mar.")
        )

    attributes = {
        "MONTHS": [names("months", month) for month in range(1, 13)],
        "WEEKDAYS": [names("days", weekday) for weekday in range(7)],
        "JUMP": [*parserinfo.JUMP, "de"],
    }
    return cast(parserinfo, type("Names", (parserinfo,), attributes)())
