"""The days of a history, however they are spelled."""

import re
from collections.abc import Sequence
from datetime import date, timedelta

from rhvrp.formats.tables.headers import simplified
from rhvrp.formats.tables.table import Table
from rhvrp.formats.text import error_at, logger, quoted

# English, German, French and Spanish, by their first letters.
_MONTHS = (
    *("jan|ene", "feb|fev", "mar|mrz", "apr|avr|abr", "may|mai", "jun|juin"),
    *("jul|juil", "aug|aou|ago", "sep", "oct|okt", "nov", "dec|dez|dic"),
)
_SPREADSHEET_EPOCH = date(1899, 12, 30)
_TIME = re.compile(r"(?:T|,? +)[0-9]{1,2}:[0-9]{2}.*")
_DIGITS_OR_WORD = re.compile(r"[0-9]+|[^\W\d_]+")


def read_days(table: Table) -> tuple[list[str], list[int]]:
    """The days in the order of time, and the day of each row.

    What is no date, such as "week 3", is a label, and labels keep the order of the file.
    """
    texts = table.texts("date", needed=True)
    labels = list(dict.fromkeys(texts))
    if all(label.isascii() and label.isdecimal() for label in labels):
        labels.sort(key=lambda label: label.zfill(20))
    day_of = _dates(table, labels, texts) or {label: label for label in labels}
    days = list(dict.fromkeys(day_of.values()))
    position = {day: index for index, day in enumerate(days)}
    return days, [position[day_of[text]] for text in texts]


def is_date(text: str) -> bool:
    return any(_date(text, day_first) for day_first in (True, False))


def without_time(text: str) -> str:
    return _TIME.sub("", text[:100])


def _dates(table: Table, labels: list[str], texts: Sequence[str]) -> dict[str, str]:
    """Map each label to its day, in the order of time. Return nothing if they are not dates.

    Dates that read both ways keep their spelling, and are refused unless both give the same order.
    """
    readings = [[_date(label, day_first) for label in labels] for day_first in (True, False)]
    best = max(readings, key=lambda dates: sum(day is not None for day in dates))
    if not any(best):
        return {}
    if None in best:
        label = labels[best.index(None)]
        cause = f"date {quoted(label)} is not a date like the others. Write it like 2025-03-31."
        raise error_at(table.at(table.rows[texts.index(label)]), cause)
    order, other = (_in_order(labels, dates) for dates in readings)
    if readings[0] == readings[1] or not (order and other):
        return {label: str(day) for label, day in _in_order(labels, best).items()}
    label = next(text for text, a, b in zip(labels, *readings, strict=True) if a != b)
    doubt = f"date {quoted(label)} may start with the day or the month"
    if list(order) != list(other) or len({re.sub("[0-9]+", "0", text) for text in labels}) > 1:
        remedy = "Put the year first, as in 2025-03-31."
        raise error_at(table.at(table.rows[texts.index(label)]), f"{doubt}. {remedy}")
    logger.info("%s: %s. The days have the same order either way.", table.place, doubt)
    spelled: dict[date, str] = {}
    return {label: spelled.setdefault(day, without_time(label)) for label, day in order.items()}


def _in_order(labels: list[str], dates: list[date | None]) -> dict[str, date]:
    """Map the labels to these dates, from the earliest on. Return nothing if one is missing."""
    known = {label: day for label, day in zip(labels, dates, strict=True) if day}
    return dict(sorted(known.items(), key=lambda item: item[1])) if all(dates) else {}


def _date(text: str, day_first: bool) -> date | None:
    parts = _DIGITS_OR_WORD.findall(without_time(text))
    numbers = [part for part in parts if part[0] in "0123456789"]
    months = [month for part in parts if (month := _month(part))]
    if re.fullmatch(r"[34][0-9]{4}(?:[.,][0-9]+)?", text):
        return _SPREADSHEET_EPOCH + timedelta(days=int(text[:5]))
    if len(parts) == 1 and len(text) == 8 and numbers:
        numbers = [text[:4], text[4:6], text[6:]]
    if months and len(numbers) == 2:
        day, year = numbers[::-1] if len(numbers[0]) == 4 else numbers
        return _valid(year, str(months[-1]), day)
    if len(numbers) != 3:
        return None
    first, second, third = numbers
    if len(first) == 4:
        return _valid(first, second, third)
    return _valid(third, second, first) if day_first else _valid(third, first, second)


def _month(word: str) -> int | None:
    letters = simplified(word)
    return next((k for k, start in enumerate(_MONTHS, 1) if re.match(start, letters)), None)


def _valid(year: str, month: str, day: str) -> date | None:
    if len(year) not in (2, 4):
        return None
    try:
        return date(int(year) + (2000 if len(year) == 2 else 0), int(month), int(day))
    except (ValueError, OverflowError):
        return None
