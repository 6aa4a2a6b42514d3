"""Reading and writing instances, plans, sets and demand histories.

`inputs` is the way in. `instances` looks a name up in the `catalogue`, and passes a file on to
`benchmarks` or `tables`. `plans` and `sets` stand alone. All of them open files through `text`.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from rhvrp.formats.generated.generator import generate
from rhvrp.formats.inputs import read, read_history
from rhvrp.formats.instances import is_table
from rhvrp.formats.patterns import expand
from rhvrp.formats.plans import read_plan, write_plan
from rhvrp.formats.tables.questions import QuestionsError
from rhvrp.reliability.history import History

if TYPE_CHECKING:
    from rhvrp.formats.sets.reader import read_set
    from rhvrp.formats.sets.writer import write_set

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
]

# The sets bring numba with them, which reading an instance should not wait for.
_LAZY = {"read_set": "sets.reader", "write_set": "sets.writer"}


def __getattr__(name: str) -> Any:
    if name not in _LAZY:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_LAZY[name]}"), name)
