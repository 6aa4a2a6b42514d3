"""A copy of each set file's set, so that a sweep's rows can be checked without the file.

The paper's sets need no copy: a row's columns and its instance give them.
"""

from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from rhvrp.model.arrays import FloatArray
from rhvrp.results.files import read_table, write_table
from rhvrp.results.schema import SET_SCHEMA
from rhvrp.uncertainty import Box, Budget, Cardinality, Discrete, Ellipsoid, Factor, UncertaintySet

_FAMILIES: dict[str, tuple[type[UncertaintySet], tuple[str, ...]]] = {
    "box": (Box, ("upper",)),
    "budget": (Budget, ("lower", "upper", "group_of", "limits")),
    "cardinality": (Cardinality, ("nominal", "deviation", "gamma")),
    "discrete": (Discrete, ("scenarios",)),
    "ellipsoid": (Ellipsoid, ("nominal", "covariance", "std", "loadings")),
    "factor": (Factor, ("nominal", "loadings", "beta")),
}


class StoredSet(NamedTuple):
    """A set, and what was doubtful about using it with its instance."""

    uncertainty: UncertaintySet
    warnings: Sequence[str]


def set_path(sweep: Path, instance_digest: str, set_digest: str) -> Path:
    """Where a sweep keeps this set for this instance."""
    return sweep / "sets" / f"{set_digest}-{instance_digest[:16]}.parquet"


def write_set(path: Path, stored: StoredSet) -> None:
    demands = stored.uncertainty
    family = next(name for name, (kind, _) in _FAMILIES.items() if type(demands) is kind)
    given = [name for name in _FAMILIES[family][1] if getattr(demands, name) is not None]
    arrays = [np.asarray(getattr(demands, name), float) for name in given]
    values = {
        "family": family,
        "parameters": given,
        "shapes": [array.shape for array in arrays],
        "values": [array.ravel() for array in arrays],
        "warnings": stored.warnings,
    }
    columns = {name: [value] for name, value in values.items()}
    write_table(path, pa.Table.from_pydict(columns, schema=SET_SCHEMA))


def read_set(path: Path) -> StoredSet:
    """The set as it was stored, with the same digest."""
    table = read_table(path, SET_SCHEMA)
    (stored,) = table.drop_columns("values").to_pylist()
    parts = zip(stored["parameters"], stored["shapes"], table["values"][0], strict=True)
    arrays = {name: flat.values.to_numpy().reshape(shape) for name, shape, flat in parts}
    kind, _ = _FAMILIES[stored["family"]]
    return StoredSet(kind(**_arguments(arrays)), stored["warnings"])


def _arguments(arrays: dict[str, FloatArray]) -> dict[str, Any]:
    arguments: dict[str, Any] = {name: array[()] for name, array in arrays.items()}
    if "group_of" in arguments:
        group_of, count = arguments.pop("group_of"), len(arguments["limits"])
        arguments["groups"] = [np.flatnonzero(group_of == group) + 1 for group in range(count)]
    if "covariance" in arguments:
        del arguments["std"], arguments["loadings"]
    return arguments
