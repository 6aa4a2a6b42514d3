"""Reading and writing instances, plans, sets and demand histories."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from rhvrp.formats.generator import generate
from rhvrp.formats.instances import is_table, read
from rhvrp.formats.patterns import expand
from rhvrp.formats.plans import read_plan, write_plan
from rhvrp.formats.tables.history import History, read_history

if TYPE_CHECKING:
    from rhvrp.formats.set_reader import read_set
    from rhvrp.formats.set_writer import write_set

__all__ = [
    "History",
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
_LAZY = {"read_set": "set_reader", "write_set": "set_writer"}


def __getattr__(name: str) -> Any:
    if name not in _LAZY:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_LAZY[name]}"), name)
