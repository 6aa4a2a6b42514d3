"""Features of routing files that the model does not cover. None is dropped in silence."""

import re
from collections.abc import Iterable

from rhvrp.formats.text import error_at, logger

_FEATURES = {
    "time_windows": "time windows",
    "duration": "a limit on a route's duration or length",
    "pickups": "pickups",
}


class Ignored:
    """The features outside the model that the user agrees to leave out."""

    def __init__(self, names: str | Iterable[str] = ()) -> None:
        words = names if isinstance(names, str) else ",".join(names)
        self._names = set(re.split(r"[,\s]+", words.lower().replace("-", "_")))
        self._reported: set[str] = set()

    def require(self, feature: str, place: str) -> None:
        """Refuse a feature of the file, unless it may be ignored. Then say that it was."""
        what = _FEATURES.get(feature, feature.upper())
        if not self._names & {feature, "all"}:
            raise error_at(
                place,
                f"the model does not cover {what}. To solve without, pass --ignore {feature}.",
            )
        if feature not in self._reported:
            self._reported.add(feature)
            logger.warning("%s: ignoring %s.", place, what)
