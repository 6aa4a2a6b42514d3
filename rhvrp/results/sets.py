"""A copy of each set that came from a file or a user's rule, so that its rows can be checked.

The paper's sets need no copy: a row's columns and its instance give them. Of a user's own family
only the name is kept, since a sweep holds no code.
"""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from rhvrp.results.files import read_table, write_record
from rhvrp.results.schema import SET_SCHEMA
from rhvrp.uncertainty import FAMILIES, UncertaintySet

_OWN = "own:"


class StoredSet(NamedTuple):
    """A set, and what was doubtful about using it with its instance."""

    uncertainty: UncertaintySet
    warnings: Sequence[str] = ()


class OwnFamily(NamedTuple):
    """All that a sweep keeps of a set whose family is a user's class."""

    name: str


def storable(stored: StoredSet) -> StoredSet | OwnFamily:
    """The same without any object of a user's class."""
    demands = stored.uncertainty
    if demands.FAMILY not in FAMILIES:
        return OwnFamily(type(demands).__name__)
    if type(demands) is not FAMILIES[demands.FAMILY]:
        demands = FAMILIES[demands.FAMILY].restored(_values(demands))
    return stored._replace(uncertainty=demands)


def set_path(sweep: Path, instance_digest: str, set_digest: str) -> Path:
    """Where a sweep keeps this set for this instance."""
    return sweep / "sets" / f"{set_digest}-{instance_digest[:16]}.parquet"


def write_set(path: Path, stored: StoredSet | OwnFamily) -> None:
    if isinstance(stored, OwnFamily):
        write_record(path, {"family": _OWN + stored.name}, SET_SCHEMA)
        return
    arrays = {name: np.asarray(v, float) for name, v in _values(stored.uncertainty).items()}
    record = {
        "family": stored.uncertainty.FAMILY,
        "parameters": list(arrays),
        "shapes": [array.shape for array in arrays.values()],
        "values": [array.ravel() for array in arrays.values()],
        "warnings": stored.warnings,
    }
    write_record(path, record, SET_SCHEMA)


def read_set(path: Path) -> StoredSet | OwnFamily:
    """The set as it was stored, with the same digest."""
    table = read_table(path, SET_SCHEMA)
    (stored,) = table.drop_columns("values").to_pylist()
    if str(stored["family"]).startswith(_OWN):
        return OwnFamily(stored["family"].removeprefix(_OWN))
    parts = zip(stored["parameters"], stored["shapes"], table["values"][0], strict=True)
    values = {name: flat.values.to_numpy().reshape(shape)[()] for name, shape, flat in parts}
    return StoredSet(FAMILIES[stored["family"]].restored(values), stored["warnings"])


def _values(demands: UncertaintySet) -> dict[str, object]:
    values = {name: getattr(demands, name) for name in demands.STORED}
    return {name: value for name, value in values.items() if value is not None}
