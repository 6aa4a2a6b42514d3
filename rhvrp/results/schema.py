"""The stored format: the columns of each kind of Parquet file in a sweep, and how one is read.

Every file is written in the current `SCHEMA_VERSION`. Each earlier version must open whole, so
columns are only ever added, and a column that a file lacks reads as null. Raise the version with
each new column. An earlier release then refuses the file, and cannot drop the column by rewriting.

| Version | Adds |
|---|---|
| 2 | time, route limits, ends, further loads and late legs |
| 3 | labels, service by type, time costs, outsourcing, CPU time, series, logs, limit per customer |
| 3 | units, degrees, and when an instance was planned |
"""

from collections.abc import Sequence
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq

from rhvrp.errors import InputError
from rhvrp.files import write_safely
from rhvrp.results.rows import COST_COLUMNS, SCHEMA_VERSION

VERSION_FIELD = b"rhvrp.schema_version"
"""The key of a file's metadata that holds the version of its format."""

_TEXT, _REAL, _WHOLE = pa.string(), pa.float64(), pa.int64()

_LATE_LEGS = {"travel_alpha": _REAL, "travel_gamma": _WHOLE}
_CELL = {
    "key": _TEXT,
    "problem": _TEXT,
    "instance": _TEXT,
    "instance_digest": _TEXT,
    "num_customers": _WHOLE,
    "num_types": _WHOLE,
    "set": _TEXT,
    "alpha": _REAL,
    "beta": _REAL,
    "set_seed": _WHOLE,
    "set_digest": _TEXT,
    "capacity_scale": _REAL,
    **_LATE_LEGS,
    "method": _TEXT,
    "kind": _TEXT,
    "parameters": _TEXT,
    "seed": _WHOLE,
    "time_limit": _REAL,
    "iteration_limit": _WHOLE,
    "time_limit_per_customer": _REAL,
}
_ROUTE = {
    "vehicle_type": pa.int32(),
    "customers": pa.list_(pa.int32()),
    "cost": _REAL,
    "nominal_load": _REAL,
    "worst_case_load": _REAL,
    "capacity": _REAL,
}
_SERIES = {"name": _TEXT, "seconds": pa.list_(_REAL), "values": pa.list_(_REAL)}
_OUTCOME = {
    "status": _TEXT,
    "cost": _REAL,
    "lower_bound": _REAL,
    "reason": _TEXT,
    "distance_rule": _TEXT,
    "routes": pa.list_(pa.struct(_ROUTE)),
    "curve": pa.list_(pa.struct({"seconds": _REAL, "cost": _REAL, "lower_bound": _REAL})),
    "seconds": _REAL,
    "iterations": _WHOLE,
    "counters": _TEXT,
    "interrupted": pa.bool_(),
}
_PROVENANCE = {
    "attempts": _WHOLE,
    "started_at": pa.timestamp("us", tz="UTC"),
    "schema_version": _WHOLE,
    "package_version": _TEXT,
    "solver_hash": _TEXT,
    "host": _TEXT,
    "cpu": _TEXT,
}
_MEASUREMENTS = {"cpu_seconds": _REAL, "series": pa.list_(pa.struct(_SERIES)), "log": _TEXT}
_COSTS = {"outsourced": pa.list_(pa.int32()), **dict.fromkeys(COST_COLUMNS, _REAL)}

SCHEMA = pa.schema(_CELL | _OUTCOME | _PROVENANCE | _MEASUREMENTS | _COSTS)
"""The columns of a row in `runs/` and in `archive/`."""

USUAL_COLUMNS = tuple(name for name in SCHEMA.names if name not in ("series", "log"))
"""The columns that are read by default. The other two may be far larger than all of these."""

CELL_SCHEMA = pa.schema(_CELL)
"""The columns of a row in `planned.parquet`."""

# A new version adds whole columns, and no fields to a struct. So a vehicle type takes several
# columns: `fleet` of version 1, `fleet_rules` of version 2, and then one for each further number.
FLEET_NUMBERS = ("service", "cost_per_time")
FLEET_FIELDS = {
    "capacity": _REAL,
    "count": _WHOLE,
    "fixed_cost": _REAL,
    "cost_per_distance": _REAL,
    "depot": _WHOLE,
    "name": _TEXT,
}
FLEET_RULE_FIELDS = {
    "speed": _REAL,
    "max_duration": _REAL,
    "max_distance": _REAL,
    "max_stops": _WHOLE,
    "end": _TEXT,
    "max_loads": pa.map_(_TEXT, _REAL),
}

INSTANCE_SCHEMA = pa.schema(
    {
        "name": _TEXT,
        "digest": _TEXT,
        "source": _TEXT,
        "demand": pa.list_(_REAL),
        "fleet": pa.list_(pa.struct(FLEET_FIELDS)),
        "coordinates": pa.list_(_REAL),
        "matrix": pa.list_(_REAL),
        "matrix_shape": pa.list_(_WHOLE),
        "distance_rule": _TEXT,
        "allowed": pa.list_(pa.bool_()),
        "ids": pa.list_(_TEXT),
        "regions": pa.list_(_TEXT),
        "fleet_rules": pa.list_(pa.struct(FLEET_RULE_FIELDS)),
        "earliest": pa.list_(_REAL),
        "latest": pa.list_(_REAL),
        "service": pa.list_(_REAL),
        "times": pa.list_(_REAL),
        "times_shape": pa.list_(_WHOLE),
        "loads": pa.map_(_TEXT, pa.list_(_REAL)),
        "clock": pa.bool_(),
        **_LATE_LEGS,
        **{f"fleet_{name}": pa.list_(_REAL) for name in FLEET_NUMBERS},
        "outsourcing_cost": pa.list_(_REAL),
        "labels": pa.map_(_TEXT, pa.list_(_TEXT)),
        "load_unit": _TEXT,
        "units": pa.map_(_TEXT, _TEXT),
        "degrees": pa.bool_(),
        "planned_at": pa.timestamp("us", tz="UTC"),
    }
)
"""The columns of the one row of a file in `instances/`. Arrays are flattened row by row."""

SET_SCHEMA = pa.schema(
    {
        "family": _TEXT,
        "parameters": pa.list_(_TEXT),
        "shapes": pa.list_(pa.list_(_WHOLE)),
        "values": pa.list_(pa.list_(_REAL)),
        "warnings": pa.list_(_TEXT),
    }
)
"""The columns of the one row of a file in `sets/`: each parameter's name, shape and flat values."""

KNOWN_COST_SCHEMA = pa.schema(
    {
        "problem": _TEXT,
        "cost": _REAL,
        "source": _TEXT,
        "is_checked": pa.bool_(),
        "is_for_problem": pa.bool_(),
    }
)
"""The columns of a row in `best_known.parquet`, which `known_costs.KnownCost` explains."""


class DamagedFileError(Exception):
    """The error for a Parquet file that is cut short, is corrupt, or was not written by a sweep."""


def write_table(path: Path, table: pa.Table) -> None:
    """Write a Parquet file safely, with the format's version, and checksums that reveal damage."""
    metadata = (table.schema.metadata or {}) | {VERSION_FIELD: str(SCHEMA_VERSION)}
    buffer = pa.BufferOutputStream()
    pq.write_table(
        table.replace_schema_metadata(metadata),
        buffer,
        compression="zstd",
        write_page_checksum=True,
        write_statistics=False,
    )
    write_safely(path, buffer.getvalue())


def read_table(path: Path, schema: pa.Schema, columns: Sequence[str] | None = None) -> pa.Table:
    """Return a file's rows with all the schema's columns, or the given ones, and its metadata.

    Raises:
        DamagedFileError: if the file's content cannot be used.
        InputError: if the file is of a later version than this release knows.
        OSError: if the file cannot be read, which says nothing about its content.
    """
    # pyarrow raises OSError for damage too. Reading first tells that from a failing disk.
    content = path.read_bytes()
    wanted = [schema.field(name) for name in (schema.names if columns is None else columns)]
    try:
        file = pq.ParquetFile(pa.BufferReader(content), page_checksum_verification=True)
        stored = file.schema_arrow
        _require_known_version(path, stored)
        if schema.names[0] not in stored.names:  # Every version has the first column.
            raise DamagedFileError(f"{path} was not written by a sweep")
        table = file.read([field.name for field in wanted], use_threads=False)
        present = set(table.column_names)
        arrays = [table[f.name] if f.name in present else pa.nulls(len(table)) for f in wanted]
        return pa.Table.from_arrays(arrays, schema=pa.schema(wanted, metadata=stored.metadata))
    except MemoryError:  # pyarrow's is also an ArrowException, but is no sign of damage.
        raise
    except (pa.ArrowException, OSError, UnicodeError) as error:
        raise DamagedFileError(f"{path} cannot be read: {error}") from error


def parquet_files(folder: Path) -> list[Path]:
    """Return the finished Parquet files in a folder, sorted by name: for rows, the oldest first."""
    return sorted(folder.glob("[!._]*.parquet"))


def _require_known_version(path: Path, stored: pa.Schema) -> None:
    version = (stored.metadata or {}).get(VERSION_FIELD, b"")
    if version.isdigit() and int(version) > SCHEMA_VERSION:
        raise InputError(
            f"{path} has format version {int(version)}, but this rhvrp reads up to version "
            f"{SCHEMA_VERSION}. Upgrade rhvrp."
        )
