"""Searches for cheap robust plans."""

from rhvrp.search.entry import DEFAULT_SEARCH, SEARCHES, solve, warm_up

__all__ = ["DEFAULT_SEARCH", "SEARCHES", "solve", "warm_up"]
