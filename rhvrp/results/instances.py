"""A copy of each instance, so that a sweep's folder can be read without the original files."""

from contextlib import suppress
from dataclasses import asdict
from pathlib import Path

import numpy as np
import pyarrow as pa

from rhvrp.model import Instance, VehicleType
from rhvrp.model.arrays import FloatArray
from rhvrp.results.files import DamagedFileError, parquet_files, read_table, write_record
from rhvrp.results.schema import INSTANCE_SCHEMA


def instance_path(sweep: Path, digest: str) -> Path:
    """Where a sweep keeps the instance with this digest."""
    return sweep / "instances" / f"{digest}.parquet"


def write_instance(path: Path, instance: Instance, source: str) -> None:
    """Store the instance, and the files that it came from."""
    coordinates, matrix = instance.coordinates, instance.matrix
    values = {
        "name": instance.name,
        "digest": path.stem,
        "source": source,
        "demand": instance.demand,
        "fleet": [asdict(vehicle) for vehicle in instance.fleet],
        "coordinates": None if coordinates is None else coordinates.ravel(),
        "matrix": None if matrix is None else matrix.ravel(),
        "matrix_shape": None if matrix is None else matrix.shape,
        "distance_rule": instance.distance_rule,
        "allowed": instance.allowed.ravel(),
        "ids": instance.ids,
        "regions": instance.regions,
    }
    write_record(path, values, INSTANCE_SCHEMA)


def read_instance(path: Path) -> Instance:
    """The instance as it was stored, with the same digest."""
    table = read_table(path, INSTANCE_SCHEMA)
    (stored,) = table.drop_columns("matrix").to_pylist()
    coordinates = stored["coordinates"]
    return Instance(
        stored["demand"],
        [VehicleType(**vehicle) for vehicle in stored["fleet"]],
        coordinates=None if coordinates is None else np.reshape(coordinates, (-1, 2)),
        matrix=_matrix(table, stored["matrix_shape"]),
        distance_rule=stored["distance_rule"],
        allowed=np.reshape(stored["allowed"], (len(stored["demand"]), -1)),
        name=stored["name"],
        ids=stored["ids"],
        regions=stored["regions"],
    )


def stored_names(sweep: Path) -> list[dict[str, str]]:
    """The `name`, `digest` and `source` of each readable copy, oldest first."""
    found = []
    for path in sorted(parquet_files(sweep / "instances"), key=lambda path: path.stat().st_mtime):
        with suppress(DamagedFileError):
            found += read_table(path, INSTANCE_SCHEMA, ["name", "digest", "source"]).to_pylist()
    return found


def _matrix(table: pa.Table, shape: list[int] | None) -> FloatArray | None:
    return None if shape is None else np.reshape(table["matrix"][0].values.to_numpy(), shape)
