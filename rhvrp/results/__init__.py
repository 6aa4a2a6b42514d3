"""Results as rows, and the folder of Parquet files that holds a sweep.

A sweep's folder holds:

| Path | Contents |
|---|---|
| `runs/` | one row for each cell that has run |
| `planned.parquet` | the cells that the latest `rhvrp run` was to complete |
| `instances/`, `sets/` | copies of the inputs, so that the rows can be checked anywhere |
| `code/` | the text of each version of the users' methods and rules |
| `originals.json` | which of those copies each name in a config stands for |
| `requirements.txt` | the versions of the packages with which cells last ran |
| `best_known.parquet` | the costs from the user's table, and of the plans beside the instances |
| `archive/` | rows that another run of their cell replaced |
| `damaged/` | files of rows that could not be read |
| `configs/` | the config of each command, with its signature |
| `tuning/` | the settings that each tuning tried |
| `checksums.json` | the checksums of the users' files that made rows |

Read the modules in this order:

- `cell` says what identifies a run, `rows` turns a result into a row, and `provenance` records
  which code made it.
- `schema` is the stored format. `store` writes a folder, `sweep` reads one, and `copies` holds its
  instances and sets. `known_costs` holds the costs that its runs are compared with.
  `originals` leads from a config to those copies, and holds the users' code.
- `verification`, `merging` and `tuning` work on the stored rows.
"""

from typing import TYPE_CHECKING

from rhvrp.lazy import lazy_getattr

if TYPE_CHECKING:
    from rhvrp.results.cell import Cell, Problem
    from rhvrp.results.rows import SCHEMA_VERSION, Row, error_row, result_row, to_json
    from rhvrp.results.schema import SCHEMA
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

# Names are imported on first use, so that `rhvrp solve` makes its row without waiting for pyarrow.
if not TYPE_CHECKING:
    __getattr__ = lazy_getattr(__name__, __all__, ["cell", "rows", "schema", "sweep"])
