"""What a problem may have besides capacities. A method serves a feature, or refuses it by name."""

from collections.abc import Iterable

FEATURES = {
    "time_windows": "time windows",
    "max_duration": "limits on a route's duration",
    "max_distance": "limits on a route's distance",
    "max_stops": "limits on a route's stops",
    "open_routes": "open routes",
    "end_depots": "routes that end at another depot",
    "missing_legs": "legs that do not exist",
    "loads": "further loads",
    "late_legs": "uncertain travel times",
    "vehicle_service": "service times of vehicle types",
}
"""Each feature's name in `Instance.features` and `method(serves=...)`, and in a sentence."""


def in_words(features: Iterable[str]) -> str:
    """The features as part of a sentence, such as "time windows and open routes"."""
    *others, last = [FEATURES[feature] for feature in features]
    return f"{', '.join(others)} and {last}" if others else last
