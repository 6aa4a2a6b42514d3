"""The one door through which every search and bound runs, be it ours, a peer or a user's.

A method is a function of a `task`. `registry` finds it, `declaration` and `parameters` describe
it, and `entry` runs it.
"""

from rhvrp.methods.declaration import Method, method
from rhvrp.methods.entry import bound, solve
from rhvrp.methods.registry import DEFAULT_BOUND, DEFAULT_SEARCH, find_method
from rhvrp.methods.task import Task

__all__ = [
    "DEFAULT_BOUND",
    "DEFAULT_SEARCH",
    "Method",
    "Task",
    "bound",
    "find_method",
    "method",
    "solve",
]
