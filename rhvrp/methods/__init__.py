"""Running a method: any search or bound, be it rhvrp's own, a peer solver or a user's function.

A method is a function that takes a `Task`. Read the modules in this order:

- `solving` has `solve` and `bound`, through which every method runs.
- `task` has what a method is given, and turns what it hands back into a checked result.
- `measuring` counts a run's processor time, and keeps the series that it logs.
- `registry` declares methods and finds them by name, and `parameters` checks their parameters.
- `rules` finds and applies the functions that build an uncertainty set for an instance.
- `user_code` loads a user's file. For a sweep, `packing` sends that code to other machines, and
  `fingerprint` notices when it is edited. Reading a stored sweep never loads a user's code.
"""

from rhvrp.methods.registry import DEFAULT_BOUND, DEFAULT_SEARCH, Method, find_method, method
from rhvrp.methods.solving import bound, solve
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
