"""A copy of each instance, so that a sweep's folder can be read without the original files."""

from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from rhvrp.model import Instance, VehicleType
from rhvrp.model.arrays import FloatArray
from rhvrp.model.identity import later_fields
from rhvrp.results.files import DamagedFileError, parquet_files, read_table, write_record
from rhvrp.results.schema import INSTANCE_SCHEMA, VEHICLE_COLUMNS, VEHICLE_RULES


def instance_path(sweep: Path, digest: str) -> Path:
    """Where a sweep keeps the instance with this digest."""
    return sweep / "instances" / f"{digest}.parquet"


def write_instance(path: Path, instance: Instance, source: str) -> None:
    """Store the instance, and the files that it came from."""
    coordinates, fleet = instance.coordinates, instance.fleet
    has_rules = any(later_fields(vehicle, VEHICLE_COLUMNS) for vehicle in fleet)
    services = [vehicle.service for vehicle in fleet]
    travel_alpha, travel_gamma = instance.late_legs or (None, None)
    values = {
        "name": instance.name,
        "digest": path.stem,
        "source": source,
        "demand": instance.demand,
        "fleet": [{name: getattr(vehicle, name) for name in VEHICLE_COLUMNS} for vehicle in fleet],
        "coordinates": None if coordinates is None else coordinates.ravel(),
        **_flattened("matrix", instance.matrix),
        "distance_rule": instance.distance_rule,
        "allowed": instance.allowed.ravel(),
        "ids": instance.ids,
        "regions": instance.regions,
        "labels": list(instance.labels.items()) or None,
        "fleet_rules": [_rules_of(vehicle) for vehicle in fleet] if has_rules else None,
        "fleet_service": services if any(services) else None,
        "earliest": instance.earliest,
        "latest": instance.latest,
        "service": instance.service,
        **_flattened("times", instance.times),
        "loads": instance.loads and list(instance.loads.items()),
        "clock": instance.clock or None,
        "travel_alpha": travel_alpha,
        "travel_gamma": travel_gamma,
    }
    write_record(path, values, INSTANCE_SCHEMA)


def read_instance(path: Path) -> Instance:
    """The instance as it was stored, with the same digest."""
    table = read_table(path, INSTANCE_SCHEMA)
    (stored,) = table.drop_columns(["matrix", "times"]).to_pylist()
    coordinates = stored["coordinates"]
    rules = stored["fleet_rules"] or [None] * len(stored["fleet"])
    services = stored["fleet_service"] or [0.0] * len(rules)
    instance = Instance(
        stored["demand"],
        [_vehicle(*parts) for parts in zip(stored["fleet"], rules, services, strict=True)],
        coordinates=None if coordinates is None else np.reshape(coordinates, (-1, 2)),
        matrix=_matrix(table, "matrix"),
        distance_rule=stored["distance_rule"],
        allowed=np.reshape(stored["allowed"], (len(stored["demand"]), -1)),
        name=stored["name"],
        ids=stored["ids"],
        regions=stored["regions"],
        labels=dict(stored["labels"] or ()),
        earliest=stored["earliest"],
        latest=stored["latest"],
        service=stored["service"],
        times=_matrix(table, "times"),
        loads=dict(stored["loads"] or ()),
        clock=bool(stored["clock"]),
    )
    return instance.with_late_legs(stored["travel_alpha"] or 0, stored["travel_gamma"] or 0)


def stored_names(sweep: Path) -> list[dict[str, str]]:
    """The `name`, `digest` and `source` of each readable copy, oldest first."""
    found = []
    for path in sorted(parquet_files(sweep / "instances"), key=lambda path: path.stat().st_mtime):
        with suppress(DamagedFileError):
            found += read_table(path, INSTANCE_SCHEMA, ["name", "digest", "source"]).to_pylist()
    return found


def _flattened(name: str, matrix: FloatArray | None) -> dict[str, object]:
    return {} if matrix is None else {name: matrix.ravel(), f"{name}_shape": matrix.shape}


def _matrix(table: pa.Table, name: str) -> FloatArray | None:
    shape = table[f"{name}_shape"][0].as_py()
    return None if shape is None else np.reshape(table[name][0].values.to_numpy(), shape)


def _rules_of(vehicle: VehicleType) -> dict[str, object]:
    rules = {name: getattr(vehicle, name) for name in VEHICLE_RULES}
    end = None if vehicle.end is None else str(vehicle.end)
    return rules | {"end": end, "max_loads": list(vehicle.max_loads.items())}


def _vehicle(columns: dict[str, Any], rules: dict[str, Any] | None, service: float) -> VehicleType:
    if rules is None:
        return VehicleType(**columns, service=service)
    end = rules["end"] if rules["end"] in (None, "none") else int(rules["end"])
    rules = rules | {"end": end, "max_loads": dict(rules["max_loads"])}
    return VehicleType(**columns, **rules, service=service)
