"""Searches for cheap robust plans.

Read `entry` and `run` first, then `routes`, which all searches share.
`hybrid` is the default search, and `paper` holds the paper's two.
"""

from typing import Any

from rhvrp.methods import DEFAULT_SEARCH, find_method, registry, solve

__all__ = ["DEFAULT_SEARCH", "SEARCHES", "solve", "warm_up"]

SEARCHES: dict[str, Any]
"""The class of each search's parameters."""


def warm_up(algorithm: str) -> None:
    """Compile the algorithm, or load it from the cache."""
    find_method(algorithm, "search").warm_up()


def __getattr__(name: str) -> object:
    if name != "SEARCHES":
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return registry.parameter_classes(registry.SEARCHES)
