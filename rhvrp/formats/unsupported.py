"""Features of routing files that are left out. None is dropped in silence."""

import re
from collections.abc import Iterable
from difflib import get_close_matches

from rhvrp.formats.text import PathLike, error_at, logger, quoted

_FEATURES = {
    "time_windows": "time windows",
    "duration": "a limit on a route's duration or length",
    "open_routes": "open routes",
    "max_stops": "a limit on a route's stops",
    "loads": "further loads",
    "pickups": "pickups",
    "release_times": "release times",
    "optional_customers": "optional customers",
    "several_trips": "several trips of one vehicle",
    "breaks": "drivers' breaks",
    "time_costs": "a cost per hour",
    "depot_capacities": "a depot's capacity",
}


class Ignored:
    """The features that the user asks to leave out."""

    def __init__(self, names: str | Iterable[str] = ()) -> None:
        words = names if isinstance(names, str) else ",".join(names)
        self._names = set(re.split(r"[,\s]+", words.lower().replace("-", "_")))
        self._reported: set[str] = set()
        self._used: set[str] = set()
        self._kept: set[str] = set()

    def drops(self, feature: str, place: str, *, also: str = "all", what: str = "") -> bool:
        """Whether to leave out a feature that the file has. If so, say that it was.

        Args:
            also: another name under which it is left out.
            what: the feature in a sentence, if it has no usual words.
        """
        if not self._names & {feature, also, "all"}:
            self._kept.add(feature)
            return False
        self._used |= {feature, also}
        if feature not in self._reported:
            self._reported.add(feature)
            logger.warning("%s: ignoring %s.", place, what or _in_words(feature))
        return True

    def require(self, feature: str, place: str, *, also: str = "all", what: str = "") -> None:
        """Refuse a feature that cannot be read, unless it may be left out."""
        if not self.drops(feature, place, also=also, what=what):
            raise error_at(
                place,
                f"the model does not cover {what or _in_words(feature)}. "
                f"To solve without, pass --ignore {feature}.",
            )

    def report_unknown(self, source: PathLike) -> None:
        """Refuse a name that misspells a feature which the file has, once the file is read.

        Any other unknown name only gets a warning: it may be a keyword of another file in a sweep.
        """
        for name in sorted(self._names - {*_FEATURES, "minimum_fleet", "all", "", *self._used}):
            unknown = f"there is no {quoted(name)} to ignore."
            if close := get_close_matches(name, self._kept, n=1):
                raise error_at(source, f'{unknown} Did you mean "{close[0]}"?')
            logger.warning("%s: %s The usual names are %s.", source, unknown, ", ".join(_FEATURES))


def _in_words(feature: str) -> str:
    return _FEATURES.get(feature, feature.upper())
