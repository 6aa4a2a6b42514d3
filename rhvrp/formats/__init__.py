"""Reading and writing instances, plans, sets and demand histories.

Start at `inputs`. It looks a name up in the `catalogue`, or passes a file on to `benchmarks` or to
`tables`. `plans` and `sets` have the files of plans and of uncertainty sets. All of them open files
through `user_files`, and share `lines`, `yaml_nodes` and `ids`. `download` and `example_files`
serve the command `rhvrp data`.

Each name is imported on first use, since the sets bring numba with them.
"""

from typing import TYPE_CHECKING

from rhvrp.lazy import lazy_getattr

if TYPE_CHECKING:
    from rhvrp.formats.benchmarks.vrplib_writer import write_vrplib
    from rhvrp.formats.catalogue import expand
    from rhvrp.formats.inputs import is_table, read, read_history
    from rhvrp.formats.plans import read_plan, write_plan
    from rhvrp.formats.sets import read_set, write_set
    from rhvrp.formats.tables.questions import QuestionsError
    from rhvrp.model.history import History
    from rhvrp.synthetic import generate

__all__ = [
    "History",
    "QuestionsError",
    "expand",
    "generate",
    "is_table",
    "read",
    "read_history",
    "read_plan",
    "read_set",
    "write_plan",
    "write_set",
    "write_vrplib",
]

if not TYPE_CHECKING:  # A type checker that saw `__getattr__` would accept any misspelt name.
    __getattr__ = lazy_getattr(
        __name__,
        __all__,
        ["catalogue", "tables.questions", "plans", "inputs", "benchmarks.vrplib_writer", "sets"],
    )


def __dir__() -> list[str]:
    return __all__
