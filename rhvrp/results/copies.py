"""A sweep's copies of its instances and sets, with which its rows can be checked anywhere.

Each copy is a Parquet file of one row, named by the digest of its content. The paper's sets need no
copy, since a row's columns and its instance give them. Of a set whose family is a user's class only
that class's name is kept, since reading a sweep runs no code.

No digest covers an instance's name, ids, labels and units. Every run writes its instances again, so
a copy has those that were planned last.
"""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from datetime import UTC, datetime
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from rhvrp.model import Instance, VehicleType
from rhvrp.model.arrays import FloatArray
from rhvrp.model.identity import non_default_fields
from rhvrp.results.schema import (
    FLEET_FIELDS,
    FLEET_NUMBERS,
    FLEET_RULE_FIELDS,
    INSTANCE_SCHEMA,
    SET_SCHEMA,
    DamagedFileError,
    parquet_files,
    read_table,
    write_table,
)

# The sets bring numba with them, which reading rows should not wait for. So the functions below
# import them only when they are needed.
if TYPE_CHECKING:
    from rhvrp.uncertainty import UncertaintySet

# The column `family` starts with this if the rest of it is the name of a user's class.
_USER_FAMILY_PREFIX = "own:"


def instance_path(sweep: Path, digest: str) -> Path:
    """Return the file in which a sweep keeps the instance with this digest."""
    return sweep / "instances" / f"{digest}.parquet"


def write_instance(
    path: Path, instance: Instance, source: str, planned_at: datetime | None = None
) -> None:
    """Store the instance at its `instance_path`, with a note of the files that it came from.

    `planned_at` is when a run took it up, which by default is now.
    """
    coordinates, fleet = instance.coordinates, instance.fleet
    has_rules = any(non_default_fields(vehicle_type, tuple(FLEET_FIELDS)) for vehicle_type in fleet)
    travel_alpha, travel_gamma = instance.late_legs or (None, None)
    values = {
        "name": instance.name,
        "digest": path.stem,
        "source": source,
        "planned_at": planned_at or datetime.now(UTC),
        "demand": instance.demand,
        "fleet": [{name: getattr(each, name) for name in FLEET_FIELDS} for each in fleet],
        "coordinates": None if coordinates is None else coordinates.ravel(),
        **_flatten_matrix("matrix", instance.matrix),
        "distance_rule": instance.distance_rule,
        "allowed": instance.allowed.ravel(),
        "ids": instance.ids,
        "regions": instance.regions,
        "labels": list(instance.labels.items()) or None,
        "fleet_rules": [_rule_fields(each) for each in fleet] if has_rules else None,
        **{f"fleet_{name}": _by_type(fleet, name) for name in FLEET_NUMBERS},
        "outsourcing_cost": instance.outsourcing_cost,
        "earliest": instance.earliest,
        "latest": instance.latest,
        "service": instance.service,
        **_flatten_matrix("times", instance.times),
        "loads": instance.loads and list(instance.loads.items()),
        "clock": instance.clock or None,
        "load_unit": instance.load_unit or None,
        "units": list(instance.units.items()) or None,
        "degrees": instance.degrees or None,
        "travel_alpha": travel_alpha,
        "travel_gamma": travel_gamma,
    }
    _write_row(path, values, INSTANCE_SCHEMA)


def read_instance(path: Path) -> Instance:
    """Return a stored instance, which has the same digest as the one that was written."""
    table = read_table(path, INSTANCE_SCHEMA)
    # The matrices go straight to numpy, since lists of their entries would be large and slow.
    (stored,) = table.drop_columns(["matrix", "times"]).to_pylist()
    coordinates = stored["coordinates"]
    rules = stored["fleet_rules"] or [None] * len(stored["fleet"])
    numbers = [
        {name: values[k] for name in FLEET_NUMBERS if (values := stored[f"fleet_{name}"])}
        for k in range(len(rules))
    ]
    instance = Instance(
        stored["demand"],
        [_vehicle_type(*parts) for parts in zip(stored["fleet"], rules, numbers, strict=True)],
        coordinates=None if coordinates is None else np.reshape(coordinates, (-1, 2)),
        matrix=_read_matrix(table, "matrix"),
        distance_rule=stored["distance_rule"],
        allowed=np.reshape(stored["allowed"], (len(stored["demand"]), -1)),
        name=stored["name"],
        ids=stored["ids"],
        regions=stored["regions"],
        labels=dict(stored["labels"] or ()),
        earliest=stored["earliest"],
        latest=stored["latest"],
        service=stored["service"],
        times=_read_matrix(table, "times"),
        loads=dict(stored["loads"] or ()),
        outsourcing_cost=stored["outsourcing_cost"],
        clock=bool(stored["clock"]),
        load_unit=stored["load_unit"] or "",
        units=dict(stored["units"] or ()),
        degrees=bool(stored["degrees"]),
    )
    return instance.with_late_legs(stored["travel_alpha"] or 0, stored["travel_gamma"] or 0)


def stored_name(path: Path) -> str:
    """Return a stored instance's name without reading its matrices, or "" if it is unreadable."""
    with suppress(OSError, LookupError, pa.ArrowException), pq.ParquetFile(path) as file:
        return str(file.read(["name"], use_threads=False)["name"][0].as_py() or "")
    return ""


def list_instances(sweep: Path) -> list[dict[str, Any]]:
    """Return each readable copy's `name`, `digest`, `source` and `planned_at`, oldest first."""
    found, columns = [], ["name", "digest", "source", "planned_at"]
    for path in sorted(parquet_files(sweep / "instances"), key=lambda path: path.stat().st_mtime):
        with suppress(DamagedFileError):
            found += read_table(path, INSTANCE_SCHEMA, columns).to_pylist()
    return found


def _flatten_matrix(name: str, matrix: FloatArray | None) -> dict[str, object]:
    return {} if matrix is None else {name: matrix.ravel(), f"{name}_shape": matrix.shape}


def _read_matrix(table: pa.Table, name: str) -> FloatArray | None:
    shape = table[f"{name}_shape"][0].as_py()
    return None if shape is None else np.reshape(table[name][0].values.to_numpy(), shape)


def _rule_fields(vehicle_type: VehicleType) -> dict[str, object]:
    rules = {name: getattr(vehicle_type, name) for name in FLEET_RULE_FIELDS}
    end = None if vehicle_type.end is None else str(vehicle_type.end)  # A depot's row, or "none".
    return rules | {"end": end, "max_loads": list(vehicle_type.max_loads.items())}


def _by_type(fleet: Sequence[VehicleType], name: str) -> list[float] | None:
    """Return a number of each vehicle type, or None if all are 0."""
    values = [getattr(vehicle, name) for vehicle in fleet]
    return values if any(values) else None


def _vehicle_type(
    fields: dict[str, Any], rules: dict[str, Any] | None, numbers: dict[str, Any]
) -> VehicleType:
    if rules is not None:
        end = rules["end"] if rules["end"] in (None, "none") else int(rules["end"])
        fields = fields | rules | {"end": end, "max_loads": dict(rules["max_loads"])}
    return VehicleType(**fields, **numbers)


class StoredSet(NamedTuple):
    """A set from a file or a user's rule, with any warnings about using it with its instance."""

    uncertainty: "UncertaintySet"
    warnings: Sequence[str] = ()


class UserFamily(NamedTuple):
    """The name of a user's subclass of `UncertaintySet`, which is stored in place of the set."""

    name: str


def without_user_classes(stored: StoredSet) -> StoredSet | UserFamily:
    """Return the set in a form that can be stored, and used without the user's code.

    A user's subclass of one of rhvrp's families becomes a plain member of that family.
    """
    from rhvrp.uncertainty import FAMILIES

    uncertainty = stored.uncertainty
    if uncertainty.FAMILY not in FAMILIES:
        return UserFamily(type(uncertainty).__name__)
    family = FAMILIES[uncertainty.FAMILY]
    if type(uncertainty) is family:
        return stored
    return stored._replace(uncertainty=family.restored(_set_parameters(uncertainty)))


def set_path(sweep: Path, instance_digest: str, set_digest: str) -> Path:
    """Return the file in which a sweep keeps this set. Its warnings depend on the instance too."""
    return sweep / "sets" / f"{set_digest}-{instance_digest[:16]}.parquet"


def write_set(path: Path, stored: StoredSet | UserFamily) -> None:
    """Store a set, as `without_user_classes` returns it, at its `set_path`."""
    if isinstance(stored, UserFamily):
        _write_row(path, {"family": _USER_FAMILY_PREFIX + stored.name}, SET_SCHEMA)
        return
    parameters = _set_parameters(stored.uncertainty)
    arrays = [np.asarray(value, float) for value in parameters.values()]
    values = {
        "family": stored.uncertainty.FAMILY,
        "parameters": list(parameters),
        "shapes": [array.shape for array in arrays],
        "values": [array.ravel() for array in arrays],
        "warnings": stored.warnings,
    }
    _write_row(path, values, SET_SCHEMA)


def read_set(path: Path) -> StoredSet | UserFamily:
    """Return a stored set, which has the same digest as the one that was written."""
    from rhvrp.uncertainty import FAMILIES

    table = read_table(path, SET_SCHEMA)
    (stored,) = table.drop_columns("values").to_pylist()
    if str(stored["family"]).startswith(_USER_FAMILY_PREFIX):
        return UserFamily(stored["family"].removeprefix(_USER_FAMILY_PREFIX))
    parts = zip(stored["parameters"], stored["shapes"], table["values"][0], strict=True)
    # Indexing with () turns an array without dimensions into a number, and leaves any other alone.
    parameters = {name: flat.values.to_numpy().reshape(shape)[()] for name, shape, flat in parts}
    return StoredSet(FAMILIES[stored["family"]].restored(parameters), stored["warnings"])


def _set_parameters(uncertainty: "UncertaintySet") -> dict[str, object]:
    values = {name: getattr(uncertainty, name) for name in uncertainty.STORED}
    return {name: value for name, value in values.items() if value is not None}


def _write_row(path: Path, values: Mapping[str, object], schema: pa.Schema) -> None:
    """Write a file of one row, in which the columns that `values` lacks are null."""
    write_table(path, pa.Table.from_pylist([values], schema=schema))
