"""Writing an instance as VRPLIB, in the spelling that PyVRP and `vrplib` in this folder read."""

import math
import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from itertools import groupby
from pathlib import Path

import numpy as np

from rhvrp.errors import InputError
from rhvrp.formats.benchmarks.distance_rules import vrplib_rule
from rhvrp.formats.benchmarks.vrplib_keywords import Keywords
from rhvrp.formats.lines import split_lines
from rhvrp.formats.user_files import (
    MAX_DEPOTS,
    MAX_TYPES,
    MAX_VEHICLES,
    IgnoredFeatures,
    PathLike,
    error_at,
    write_file,
)
from rhvrp.model import FEATURES, Instance
from rhvrp.model.arrays import MAX_VALUE, FloatArray
from rhvrp.text import listed

_WRITTEN_FEATURES = (
    *("time_windows", "max_duration", "max_distance"),
    *("open_routes", "loads", "outsourcing"),
)
_MOST_NUMBERS = 4_100_000  # With all their digits, they stay within the size of file that is read.


def write_vrplib(path: PathLike, instance: Instance) -> None:
    """Write an instance as a VRPLIB file, which `rhvrp.read` reads back with the same costs.

    Nodes count from 1, with the depots first. Names, ids and labels are left out.

    - One type of vehicle at one depot has headers, such as `CAPACITY`. Any other fleet has PyVRP's
      row per vehicle, in which an unlimited type has one vehicle per customer.
    - `COMMENT` names the distance rule. If `EUC_2D`, `EXACT_2D` or `CEIL_2D` would not be read as
      that rule, the distances are listed as a full matrix.
    - Where only some nodes or vehicles have a limit, the others get one that no route can reach.
    - An outsourcing cost is a prize. A customer who must be visited has a prize of 0, as in PyVRP.

    Raises:
        InputError: if the format cannot hold the instance, as with late legs, speeds or a cost per
            time. The message names the cause, and nothing is written.
    """
    if reason := why_not_vrplib(instance):
        raise error_at(path, f"{reason}.")
    weight_type = _edge_weight_type(instance)
    fleet_headers, fleet_sections = _fleet_lines(instance)
    lines = [*_headers(instance, weight_type), *fleet_headers]
    if weight_type == "EXPLICIT":
        lines += ["EDGE_WEIGHT_FORMAT : FULL_MATRIX", "EDGE_WEIGHT_SECTION"]
        lines += map(_words, instance.distance_matrices()[0].tolist())
    lines += [*_node_sections(instance), *fleet_sections, "DEPOT_SECTION"]
    lines += [*map(str, range(1, instance.num_depots + 1)), "-1", "EOF", ""]
    write_file(Path(path), "\n".join(lines))


def why_not_vrplib(instance: Instance) -> str | None:
    """Return a reason that names all that VRPLIB cannot hold of the instance, or else None."""
    fleet, matrix, counts = instance.fleet, instance.matrix, _counts(instance)
    is_timed, num_rows = _is_timed(instance), sum(counts) if _has_vehicle_rows(instance) else 0
    numbers = instance.num_nodes**2 if _edge_weight_type(instance) == "EXPLICIT" else 0
    numbers += 0 if instance.allowed.all() else num_rows * instance.num_customers
    causes = {FEATURES[name]: name not in _WRITTEN_FEATURES for name in instance.features} | {
        "travel times that differ from the distances": is_timed
        and (instance.times is not None or any(vehicle.speed != 1 for vehicle in fleet)),
        "distances that differ by vehicle type": matrix is not None
        and matrix.ndim == 3
        and (matrix != matrix[0]).any(),
        "open routes beside closed ones": len({vehicle.end == "none" for vehicle in fleet}) > 1,
        "a customer that no vehicle may serve": not (instance.allowed @ counts).all(),
        "an outsourcing cost of 0": instance.outsourcing_cost is not None
        and not instance.outsourcing_cost.all(),
        f"over {MAX_VEHICLES:,} vehicles": num_rows > MAX_VEHICLES,
        f"over {MAX_TYPES:,} vehicle types": instance.num_types > MAX_TYPES,
        f"over {MAX_DEPOTS:,} depots": instance.num_depots > MAX_DEPOTS,
        f"a matrix of over {_MOST_NUMBERS:,} numbers": numbers > _MOST_NUMBERS,
    }
    found = [cause for cause, applies in causes.items() if applies]
    return f"a VRPLIB file cannot hold {listed(found)}" if found else None


def types_in_file(instance: Instance) -> list[list[int]]:
    """Return, for each run of equal vehicles in the file, the instance's type of each of them."""
    if not _has_vehicle_rows(instance):
        return [[1]]
    rows = list(zip(*_vehicle_values(instance).values(), strict=True))
    types = [k for k, count in enumerate(_counts(instance), 1) for _ in range(count)]
    return [list(alike) for _, alike in groupby(types, key=lambda k: rows[k - 1])]


def _headers(instance: Instance, weight_type: str) -> list[str]:
    """Return the first lines, in the order that HGS-CVRP and other simple readers expect."""
    return [
        f"NAME : {re.sub(r'[^A-Za-z0-9_.-]+', '_', instance.name) or 'instance'}",
        f"COMMENT : distance rule {instance.distance_rule}",
        f"TYPE : {_problem_type(instance)}",
        f"DIMENSION : {instance.num_nodes}",
        f"EDGE_WEIGHT_TYPE : {weight_type}",
    ]


def _problem_type(instance: Instance) -> str:
    windows = "TW" if "time_windows" in instance.features else ""
    kind = "MD" if instance.num_depots > 1 else "HF" if _has_vehicle_rows(instance) else ""
    if "open_routes" in instance.features:
        return f"{kind}OVRP{windows}"
    return f"{kind}VRP{windows}" if kind or windows else "CVRP"


def _edge_weight_type(instance: Instance) -> str:
    """Return the first type that the reader takes for the instance's rule, or else EXPLICIT.

    EUC_2D comes first, since LKH and the package `vrplib` multiply EXACT_2D's distances by 1,000.
    """
    first = next((v for v in instance.fleet if v.count != 0), instance.fleet[0])
    for weight_type in ("EUC_2D", "EXACT_2D", "CEIL_2D"):
        lines = split_lines("\n".join(_headers(instance, weight_type)), Path())
        keywords = Keywords(lines, IgnoredFeatures())
        with suppress(InputError):  # The header would suggest two rules.
            rule = vrplib_rule(keywords, instance.coordinates, [first], rule_chosen=False)
            if rule == instance.distance_rule:
                return weight_type
    return "EXPLICIT"


def _node_sections(instance: Instance) -> Iterator[str]:
    if instance.coordinates is not None:
        yield from _section("NODE_COORD", instance.coordinates.tolist())
    amounts = np.column_stack([instance.demand, *_limited_loads(instance).values()])
    yield from _section("DEMAND", np.pad(amounts, [(instance.num_depots, 0), (0, 0)]).tolist())
    earliest, latest, service = instance.windows()
    if "time_windows" in instance.features:
        latest = np.where(np.isinf(latest), _never_reached(instance), latest)
        yield from _section("TIME_WINDOW", np.column_stack([earliest, latest]).tolist())
    if _is_timed(instance) and service.any():
        yield from _section("SERVICE_TIME", service[:, None].tolist())
    if instance.outsourcing_cost is not None:
        prizes = np.where(instance.required, 0, instance.outsourcing_cost)
        yield from _section("PRIZE", np.pad(prizes, (instance.num_depots, 0))[:, None].tolist())


def _fleet_lines(instance: Instance) -> tuple[list[str], list[str]]:
    """Return the fleet's headers, and its sections."""
    values, counts = _vehicle_values(instance), _counts(instance)
    if not _has_vehicle_rows(instance):
        headers = [f"{key} : {_words(row)}" for key, (row,) in values.items()]
        count = instance.fleet[0].count
        return headers + ([f"VEHICLES : {count}"] if count and count <= MAX_VEHICLES else []), []
    sections: list[str] = []
    for key, rows in values.items():
        sections += _section(key, (r for r, n in zip(rows, counts, strict=True) for _ in range(n)))
    return [f"VEHICLES : {sum(counts)}"], sections


def _vehicle_values(instance: Instance) -> dict[str, list[list[float]]]:
    """Return each vehicle type's values under every keyword that the fleet needs."""
    fleet, loads = instance.fleet, _limited_loads(instance)
    totals = {name: min(math.ceil(amounts.sum()), MAX_VALUE) for name, amounts in loads.items()}
    values = {"CAPACITY": [[v.capacity, *(totals | dict(v.max_loads)).values()] for v in fleet]}
    if any(vehicle.fixed_cost for vehicle in fleet):
        values["VEHICLES_FIXED_COST"] = [[vehicle.fixed_cost] for vehicle in fleet]
    if any(vehicle.cost_per_distance != 1 for vehicle in fleet):
        values["VEHICLES_UNIT_DISTANCE_COST"] = [[vehicle.cost_per_distance] for vehicle in fleet]
    for limit in ("max_duration", "max_distance"):
        if limit in instance.features:
            no_limit = _never_reached(instance)
            values[f"VEHICLES_{limit.upper()}"] = [[getattr(v, limit) or no_limit] for v in fleet]
    if instance.num_depots > 1:
        values["VEHICLES_DEPOT"] = [[vehicle.depot + 1] for vehicle in fleet]
    if not instance.allowed.all():
        nodes = np.arange(instance.num_depots, instance.num_nodes) + 1
        values["VEHICLES_ALLOWED_CLIENTS"] = [nodes[flags].tolist() for flags in instance.allowed.T]
    return values


def _never_reached(instance: Instance) -> float:
    """Return a time and a length that no route reaches, since the format has no infinity."""
    if instance.distance_rule in ("matrix", "great_circle"):
        longest_leg = instance.distance_matrices().max()
    else:
        assert instance.coordinates is not None
        longest_leg = math.hypot(*np.ptp(instance.coordinates, axis=0)) + 1  # It may be rounded up.
    earliest, _, service = instance.windows()
    end = earliest.max() + service.sum() + (instance.num_customers + 1) * longest_leg
    return min(math.floor(end) + 1, MAX_VALUE)


def _has_vehicle_rows(instance: Instance) -> bool:
    return instance.num_types > 1 or instance.num_depots > 1 or "loads" in instance.features


def _is_timed(instance: Instance) -> bool:
    return "time_windows" in instance.features or "max_duration" in instance.features


def _counts(instance: Instance) -> list[int]:
    return [instance.num_customers if v.count is None else v.count for v in instance.fleet]


def _limited_loads(instance: Instance) -> dict[str, FloatArray]:
    limited = {name for vehicle in instance.fleet for name in vehicle.max_loads}
    return {name: amounts for name, amounts in (instance.loads or {}).items() if name in limited}


def _section(key: str, rows: Iterable[Sequence[float]]) -> list[str]:
    return [f"{key}_SECTION", *(_words([number, *row]) for number, row in enumerate(rows, 1))]


def _words(numbers: Iterable[float]) -> str:
    """Return the numbers with all their digits, and whole ones without a decimal point."""
    return " ".join(repr(number).removesuffix(".0") for number in numbers)
