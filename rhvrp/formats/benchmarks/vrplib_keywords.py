"""Splitting a TSPLIB or VRPLIB file into its keywords, which `vrplib` then gives a meaning."""

import re
from dataclasses import dataclass, field, replace

from rhvrp.formats.lines import Line, parse_number, sort_by_number
from rhvrp.formats.user_files import IgnoredFeatures, error_at
from rhvrp.text import quoted

# Other spellings, and the keyword that each stands for.
_SYNONYMS = {
    "VARIABLE_COSTS": "COST_COEFFICIENTS",
    "NUMBER_OF_VEHICLES": "VEHICLES_AVAILABLE",
    "VEHICLES_CAPACITY_SECTION": "CAPACITY_SECTION",
    "NODE_COORDS_SECTION": "NODE_COORD_SECTION",
    "DEMANDS_SECTION": "DEMAND_SECTION",
    "TIME_WINDOWS_SECTION": "TIME_WINDOW_SECTION",
    "SERVICE_TIMES_SECTION": "SERVICE_TIME_SECTION",
    "PRIZES_SECTION": "PRIZE_SECTION",
    "MAX_DURATION": "VEHICLES_MAX_DURATION",
    "MAX_DISTANCE": "VEHICLES_MAX_DISTANCE",
    "MAX_DURATION_SECTION": "VEHICLES_MAX_DURATION_SECTION",
    "MAX_DISTANCE_SECTION": "VEHICLES_MAX_DISTANCE_SECTION",
}
# Keywords with a value for each vehicle type, which may run over several lines.
_ROWS_PER_TYPE = {"CAPACITIES", "FIXED_COSTS", "COST_COEFFICIENTS", "VEHICLES_AVAILABLE"}
_HEADERS = {
    *("NAME", "TYPE", "DIMENSION", "CAPACITY", "VEHICLES", "VEHICLE_KINDS"),
    *("EDGE_WEIGHT_TYPE", "EDGE_WEIGHT_FORMAT"),
    *("VEHICLES_FIXED_COST", "VEHICLES_UNIT_DISTANCE_COST", "SERVICE_TIME"),
}
_SECTIONS = {
    *("NODE_COORD_SECTION", "DISPLAY_DATA_SECTION", "EDGE_WEIGHT_SECTION"),
    *("DEMAND_SECTION", "DEPOT_SECTION", "CAPACITY_SECTION"),
    *("VEHICLES_FIXED_COST_SECTION", "VEHICLES_UNIT_DISTANCE_COST_SECTION"),
    *("VEHICLES_DEPOT_SECTION", "VEHICLES_ALLOWED_CLIENTS_SECTION", "SERVICE_TIME_SECTION"),
}
# Remarks change no rule, but may hint at the distance rule.
_REMARKS = ("COMMENT", "COMMENTS", "BEST_KNOWN", "BKS", "OPTIMAL", "OPTIMAL_VALUE", "OPTIMUM")
_WITHOUT_EFFECT = {
    *("DISPLAY_DATA_TYPE", "NODE_COORD_TYPE", "DEPOTS", *_REMARKS),
    *("AUTHOR", "AUTHORS", "CREATED", "CREATED_BY", "DATE", "DESCRIPTION", "GENERATOR", "LICENSE"),
    *("NOTE", "NOTES", "REFERENCE", "SEED", "SOURCE", "URL", "VERSION"),
}
# Keywords that the model covers, and that the user may leave out all the same.
_IGNORABLE = {
    *("TIME_WINDOW_SECTION", "DISTANCE", "PRIZE_SECTION"),
    *("VEHICLES_MAX_DURATION", "VEHICLES_MAX_DURATION_SECTION"),
    *("VEHICLES_MAX_DISTANCE", "VEHICLES_MAX_DISTANCE_SECTION"),
}
# The keywords that --ignore leaves out under each name. A match that is not among the
# `_IGNORABLE` is refused unless it is left out.
_FEATURE_PATTERNS = {
    "release_times": "RELEASE",
    "time_windows": "WINDOW|READY|DUE_",
    "duration": "DURATION|^DISTANCE$|MAX_DISTANCE|MAX_LENGTH",
    "pickups": "PICKUP|BACKHAUL",
    "optional_customers": "^MUTUALLY_EXCLUSIVE",
    "outsourcing": "^PRIZE_SECTION",
    "several_trips": "RELOADS?_|_RELOADS",
}
_KEYWORD_LINE = re.compile(
    r"([A-Za-z][A-Za-z0-9_ ]{0,60}?) ?[:=] ?(.*)|([A-Za-z]\w{0,60})(?: (.*))?"
)


@dataclass
class Keyword:
    """One keyword of a file: a header such as `CAPACITY : 100`, or a section with its rows.

    Attributes:
        key: the keyword in capitals, and in its usual spelling.
        line: the keyword's line, with only the words after the keyword.
        rows: the lines under it.
    """

    key: str
    line: Line
    rows: list[Line] = field(default_factory=list)

    def numbered_rows(self, what: str, count: int, layout: str = "", first: int = 1) -> list[Line]:
        """Return one row for each of `count` nodes or vehicles, in the order of their numbers."""
        return sort_by_number(self.rows, f"{self.key} {what}", first, count, self.line, layout)

    def values(self) -> list[Line]:
        """Return each word as a line of its own, however the file wraps them."""
        return [replace(row, words=(w,)) for row in (self.line, *self.rows) for w in row.words]


class Keywords(dict[str, Keyword]):
    """The keywords of a file that the model covers, by their keys. Any other is refused.

    Attributes:
        comments: the lines of the file's remarks.
        ignored: the features that the user leaves out, whose keywords are not kept.
    """

    def __init__(self, lines: list[Line], ignored: IgnoredFeatures) -> None:
        self.path, self.ignored = lines[0].path, ignored
        self.comments: list[Line] = []
        current = None
        for line in lines:
            if line.text.upper() == "EOF":
                break
            if (keyword := _parse_keyword(line)) is not None:
                self._add(keyword)
                current = keyword
            elif current is not None and (_has_rows(current.key) or not current.line.words):
                current.rows.append(line)
            elif current is not None and current.key != "COMMENT":
                raise line.error(f"{quoted(line.text)} belongs to no section.")

    def required(self, key: str) -> Keyword:
        """Return the keyword, and raise an error if the file lacks it."""
        if key not in self:
            raise error_at(self.path, f"{key} is missing.")
        return self[key]

    def first_word(self, key: str) -> str:
        """Return the first word of a header's value in capitals, or "" if there is none."""
        values = self[key].values() if key in self else []
        return values[0].text.strip("\"'").upper() if values else ""

    def _add(self, keyword: Keyword) -> None:
        """Keep the keyword, pass over it if it is harmless or ignored, or else refuse the file."""
        key, line = keyword.key, keyword.line
        feature, location = _feature_of(key), f"{line.location} ({key})"
        if key in _HEADERS | _SECTIONS | _ROWS_PER_TYPE:
            self._store(keyword)
        elif key in _REMARKS:
            self.comments.append(line)
        elif not feature:
            if key not in _WITHOUT_EFFECT:  # It may be a limit or a cost, so the user must decide.
                self.ignored.refuse_unless_ignored(key.lower(), line.location)
        elif not _has_rows(key) and line.words and parse_number(line.words[0]) == 0:
            pass  # A header of 0 says that the file does not use the feature.
        elif key in _IGNORABLE:
            if not self.ignored.leaves_out(feature, location):
                self._store(keyword)
        elif feature in ("time_windows", "duration"):  # The keyword's exact meaning is unknown.
            self.ignored.refuse_unless_ignored(key.lower(), line.location, alias=feature)
        else:
            alias = "time_windows" if feature == "release_times" else key.lower()
            self.ignored.refuse_unless_ignored(feature, location, alias=alias)

    def _store(self, keyword: Keyword) -> None:
        if (first := self.setdefault(keyword.key, keyword)) is not keyword:
            raise keyword.line.error(f"{keyword.key} is also on line {first.line.line_number}.")


def has_keywords(lines: list[Line]) -> bool:
    """Return whether the lines have a keyword that marks a VRPLIB file."""
    keys = (keyword.key for line in lines if (keyword := _parse_keyword(line)))
    return any(key in _SECTIONS or key in ("DIMENSION", "EDGE_WEIGHT_TYPE") for key in keys)


def _feature_of(key: str) -> str | None:
    return next((name for name, words in _FEATURE_PATTERNS.items() if re.search(words, key)), None)


def _has_rows(key: str) -> bool:
    return key.endswith("_SECTION") or key in _ROWS_PER_TYPE


def _parse_keyword(line: Line) -> Keyword | None:
    """Return the keyword that the line starts with, or None if it is a row or free text."""
    if not line.words[0][0].isalpha() or not (match := _KEYWORD_LINE.fullmatch(line.text)):
        return None
    key = (match[1] or match[3]).upper().replace(" ", "_")
    key = _SYNONYMS.get(key, key)
    is_known = key in _HEADERS | _WITHOUT_EFFECT or _has_rows(key) or _feature_of(key)
    if not match[1] and "_" not in key and not is_known:
        return None
    return Keyword(key, replace(line, words=tuple((match[2] or match[4] or "").split())))
