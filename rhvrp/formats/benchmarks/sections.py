"""The keywords and sections of a TSPLIB or VRPLIB file, before they are given a meaning."""

import re
from dataclasses import dataclass, field, replace
from pathlib import Path

from rhvrp.formats.benchmarks.lines import Line, in_order, to_number
from rhvrp.formats.text import error_at, quoted
from rhvrp.formats.unsupported import Ignored

_SYNONYMS = {
    "VARIABLE_COSTS": "COST_COEFFICIENTS",
    "NUMBER_OF_VEHICLES": "VEHICLES_AVAILABLE",
    "VEHICLES_CAPACITY_SECTION": "CAPACITY_SECTION",
    "NODE_COORDS_SECTION": "NODE_COORD_SECTION",
    "DEMANDS_SECTION": "DEMAND_SECTION",
    "TIME_WINDOWS_SECTION": "TIME_WINDOW_SECTION",
    "SERVICE_TIMES_SECTION": "SERVICE_TIME_SECTION",
    "MAX_DURATION": "VEHICLES_MAX_DURATION",
    "MAX_DISTANCE": "VEHICLES_MAX_DISTANCE",
    "MAX_DURATION_SECTION": "VEHICLES_MAX_DURATION_SECTION",
    "MAX_DISTANCE_SECTION": "VEHICLES_MAX_DISTANCE_SECTION",
}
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
_REMARKS = ("COMMENT", "COMMENTS", "BEST_KNOWN", "BKS", "OPTIMAL", "OPTIMAL_VALUE", "OPTIMUM")
_WITHOUT_EFFECT = {
    *("DISPLAY_DATA_TYPE", "NODE_COORD_TYPE", "DEPOTS", *_REMARKS),
    *("AUTHOR", "AUTHORS", "CREATED", "CREATED_BY", "DATE", "DESCRIPTION", "GENERATOR", "LICENSE"),
    *("NOTE", "NOTES", "REFERENCE", "SEED", "SOURCE", "URL", "VERSION"),
}
_RULES_OF_ROUTES = {
    *("TIME_WINDOW_SECTION", "DISTANCE"),
    *("VEHICLES_MAX_DURATION", "VEHICLES_MAX_DURATION_SECTION"),
    *("VEHICLES_MAX_DISTANCE", "VEHICLES_MAX_DISTANCE_SECTION"),
}
# The keywords that --ignore leaves out under each name. Those not listed above are refused.
_FEATURES = {
    "release_times": re.compile("RELEASE"),
    "time_windows": re.compile("WINDOW|READY|DUE_"),
    "duration": re.compile("DURATION|^DISTANCE$|MAX_DISTANCE|MAX_LENGTH"),
    "pickups": re.compile("PICKUP|BACKHAUL"),
    "optional_customers": re.compile("^PRIZES?_SECTION|^MUTUALLY_EXCLUSIVE"),
    "several_trips": re.compile("RELOADS?_|_RELOADS"),
}
_KEYWORD = re.compile(r"([A-Za-z][A-Za-z0-9_ ]{0,60}?) ?[:=] ?(.*)|([A-Za-z]\w{0,60})(?: (.*))?")


@dataclass
class Entry:
    """A keyword's line, which holds its value, and the rows under it."""

    key: str
    line: Line
    rows: list[Line] = field(default_factory=list)

    def numbered(
        self, what: str, count: int, layout: str | None = None, first: int = 1
    ) -> list[Line]:
        """A row for each node or vehicle, in the order of their numbers."""
        if layout:
            for row in self.rows:
                row.expect(layout)
        return in_order(self.rows, f"{self.key} {what}", first, count, self.line)

    def values(self) -> list[Line]:
        """Each word as a line of its own, however the file wraps them."""
        return [replace(row, words=(w,)) for row in (self.line, *self.rows) for w in row.words]


class Sections(dict[str, Entry]):
    """The entries of a file by keyword, in whatever order they came."""

    def __init__(self, lines: list[Line], path: Path, ignored: Ignored) -> None:
        self.path = path
        self.comments: list[Line] = []
        current = None
        for line in lines:
            if line.text.upper() == "EOF":
                break
            if (entry := _entry(line)) is not None:
                current = self._add(entry, ignored)
            elif current is not None and (_has_rows(current.key) or not current.line.words):
                current.rows.append(line)
            elif current is not None and current.key != "COMMENT":
                raise line.error(f"{quoted(line.text)} belongs to no section.")

    def needed(self, key: str) -> Entry:
        if key not in self:
            raise error_at(self.path, f"{key} is missing.")
        return self[key]

    def word(self, key: str) -> str:
        """The first word of a header's value in capitals, or nothing."""
        return "".join(self[key].line.words[:1]).strip("\"'").upper() if key in self else ""

    def _add(self, entry: Entry, ignored: Ignored) -> Entry:
        key, line = entry.key, entry.line
        if key in _HEADERS | _SECTIONS | _ROWS_PER_TYPE:
            self._keep(entry)
        elif key in _REMARKS:
            self.comments.append(line)
        elif feature := _feature(key):
            if _has_rows(key) or not line.words or to_number(line.words[0]) != 0:
                self._add_feature(entry, feature, ignored)
        elif key not in _WITHOUT_EFFECT:
            # It may be a limit or a cost, such as MAX_STOPS, so only the user can leave it out.
            ignored.require(key.lower(), line.place)
        return entry

    def _add_feature(self, entry: Entry, feature: str, ignored: Ignored) -> None:
        key, place = entry.key, f"{entry.line.place} ({entry.key})"
        if key in _RULES_OF_ROUTES:
            if not ignored.drops(feature, place):
                self._keep(entry)
        elif feature in ("time_windows", "duration"):  # Under a keyword of unknown meaning.
            ignored.require(key.lower(), entry.line.place, also=feature)
        else:
            also = "time_windows" if feature == "release_times" else key.lower()
            ignored.require(feature, place, also=also)

    def _keep(self, entry: Entry) -> None:
        if (first := self.setdefault(entry.key, entry)) is not entry:
            raise entry.line.error(f"{entry.key} is also on line {first.line.position}.")


def has_keywords(lines: list[Line]) -> bool:
    """Whether the lines are those of a VRPLIB file."""
    keys = (entry.key for line in lines if (entry := _entry(line)))
    return any(key in _SECTIONS or key in ("DIMENSION", "EDGE_WEIGHT_TYPE") for key in keys)


def _feature(key: str) -> str | None:
    return next((feature for feature, words in _FEATURES.items() if words.search(key)), None)


def _has_rows(key: str) -> bool:
    return key.endswith("_SECTION") or key in _ROWS_PER_TYPE


def _entry(line: Line) -> Entry | None:
    if not line.words[0][0].isalpha() or not (match := _KEYWORD.fullmatch(line.text)):
        return None
    key = (match[1] or match[3]).upper().replace(" ", "_")
    key = _SYNONYMS.get(key, key)
    is_known = key in _HEADERS | _WITHOUT_EFFECT or _has_rows(key) or _feature(key)
    if not match[1] and "_" not in key and not is_known:
        return None
    return Entry(key, replace(line, words=tuple((match[2] or match[4] or "").split())))
