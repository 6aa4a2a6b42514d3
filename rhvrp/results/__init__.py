"""Result rows, and the folder of Parquet files that holds a sweep."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from rhvrp.results.cell import Cell, Problem
    from rhvrp.results.rows import Row, error_row, result_row, to_json
    from rhvrp.results.schema import SCHEMA, SCHEMA_VERSION
    from rhvrp.results.sweep import Sweep

__all__ = [
    "SCHEMA",
    "SCHEMA_VERSION",
    "Cell",
    "Problem",
    "Row",
    "Sweep",
    "error_row",
    "result_row",
    "to_json",
]

# Names load on first use, so that making a row does not wait for pyarrow.
_HOMES = ("cell", "rows", "schema", "sweep")


def __getattr__(name: str) -> Any:
    if name in __all__:
        for home in _HOMES:
            if hasattr(module := import_module(f"rhvrp.results.{home}"), name):
                return getattr(module, name)
    raise AttributeError(f"module 'rhvrp.results' has no attribute {name!r}")
