"""The stored format. A later version may add nullable columns, and must read this one whole.

A file carries the earliest version that holds all of it. So an earlier release still opens a sweep
that uses nothing new, and refuses one whose new columns it would drop when it rewrites a file.
"""

import pyarrow as pa

__all__ = [
    "CELL_SCHEMA",
    "INSTANCE_SCHEMA",
    "SCHEMA",
    "SCHEMA_VERSION",
    "SET_SCHEMA",
    "VEHICLE_COLUMNS",
    "VEHICLE_RULES",
    "VERSION_FIELD",
    "version_of",
]

SCHEMA_VERSION = 3
"""The latest version of a sweep's stored format."""

VERSION_FIELD = b"rhvrp.schema_version"

_VERSION = {VERSION_FIELD: "1"}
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
}
_ROUTE = {
    "vehicle_type": pa.int32(),
    "customers": pa.list_(pa.int32()),
    "cost": _REAL,
    "nominal_load": _REAL,
    "worst_case_load": _REAL,
    "capacity": _REAL,
}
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
_VEHICLE_TYPE = {
    "capacity": _REAL,
    "count": _WHOLE,
    "fixed_cost": _REAL,
    "cost_per_distance": _REAL,
    "depot": _WHOLE,
    "name": _TEXT,
}
_VEHICLE_RULES = {
    "speed": _REAL,
    "max_duration": _REAL,
    "max_distance": _REAL,
    "max_stops": _WHOLE,
    "end": _TEXT,
    "max_loads": pa.map_(_TEXT, _REAL),
}
_INSTANCE_RULES = {
    "fleet_rules": pa.list_(pa.struct(_VEHICLE_RULES)),
    "earliest": pa.list_(_REAL),
    "latest": pa.list_(_REAL),
    "service": pa.list_(_REAL),
    "times": pa.list_(_REAL),
    "times_shape": pa.list_(_WHOLE),
    "loads": pa.map_(_TEXT, pa.list_(_REAL)),
    "clock": pa.bool_(),
    **_LATE_LEGS,
}
VEHICLE_COLUMNS, VEHICLE_RULES = tuple(_VEHICLE_TYPE), tuple(_VEHICLE_RULES)
_SINCE_VERSION_2 = {*_LATE_LEGS, *_INSTANCE_RULES}
_SINCE_VERSION_3 = {"fleet_service", "labels"}

SCHEMA = pa.schema(_CELL | _OUTCOME | _PROVENANCE, metadata=_VERSION)
"""A row of `runs/`."""

CELL_SCHEMA = pa.schema(_CELL, metadata=_VERSION)
"""A row of `planned.parquet`."""

INSTANCE_SCHEMA = pa.schema(
    {
        "name": _TEXT,
        "digest": _TEXT,
        "source": _TEXT,
        "demand": pa.list_(_REAL),
        "fleet": pa.list_(pa.struct(_VEHICLE_TYPE)),
        "coordinates": pa.list_(_REAL),
        "matrix": pa.list_(_REAL),
        "matrix_shape": pa.list_(_WHOLE),
        "distance_rule": _TEXT,
        "allowed": pa.list_(pa.bool_()),
        "ids": pa.list_(_TEXT),
        "regions": pa.list_(_TEXT),
        **_INSTANCE_RULES,
        "fleet_service": pa.list_(_REAL),
        "labels": pa.map_(_TEXT, pa.list_(_TEXT)),
    },
    metadata=_VERSION,
)
"""The one row of a file in `instances/`. Arrays are flattened row by row."""

SET_SCHEMA = pa.schema(
    {
        "family": _TEXT,
        "parameters": pa.list_(_TEXT),
        "shapes": pa.list_(pa.list_(_WHOLE)),
        "values": pa.list_(pa.list_(_REAL)),
        "warnings": pa.list_(_TEXT),
    },
    metadata=_VERSION,
)
"""The one row of a file in `sets/`: the name, shape and flattened values of each parameter."""


def version_of(table: pa.Table) -> int:
    """The earliest version that has all the columns that the table fills."""
    filled = {name for name in table.column_names if table[name].null_count < len(table)}
    if filled & _SINCE_VERSION_3:
        return 3
    return 1 if _SINCE_VERSION_2.isdisjoint(filled) else 2
