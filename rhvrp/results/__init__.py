"""Result rows, and the folder of Parquet files that holds a sweep.

Read `cell`, `rows` and `schema` first. `store` writes a folder and `sweep` reads it, with its
copies of `instances` and `sets`. `verification`, `merging`, `edits` and `tuning` build on those.
"""

from typing import TYPE_CHECKING

from rhvrp.lazy import lazy_getattr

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
__getattr__ = lazy_getattr(__name__, __all__, ("cell", "rows", "schema", "sweep"))
