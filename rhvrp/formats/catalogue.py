"""The named instances: the paper's 74, other public benchmarks, and the generated demos."""

import csv
import os
from collections.abc import Callable
from copy import copy
from dataclasses import replace
from functools import cache, partial
from importlib.resources import files
from pathlib import Path, PurePosixPath
from typing import NamedTuple

from platformdirs import user_data_path

from rhvrp.formats.generated.generator import generate
from rhvrp.formats.text import FileError
from rhvrp.model import Instance, VehicleType

DEMOS: dict[str, Callable[[], Instance]] = {
    "demo-tiny": partial(generate, 8, 1, num_types=2, route_size=3),
    "demo-mix": partial(generate, 25, 2, route_size=5),
    "demo-fleet": partial(generate, 30, 3, route_size=6, limited_fleet=True),
    "demo-sites": partial(generate, 30, 4, route_size=6, limited_fleet=True, site_dependent=True),
    "demo-depots": partial(generate, 40, 5, num_types=1, num_depots=3, route_size=6),
}

_LIMITED = range(13, 21)
_UNLIMITED = (3, 4, 5, 6, *_LIMITED)
_GOLDEN = {
    "hvrpfd": _LIMITED,
    "hvrpd": _LIMITED,
    "fsmfd": _UNLIMITED,
    "fsmf": _UNLIMITED,
    "fsmd": _UNLIMITED,
}
_CORDEAU = {"sdvrp": (*range(1, 11), 13, 14, 23), "mdvrp": (*range(1, 8), 12, 15)}

PAPER: dict[str, str] = {
    **{f"{v}-{k}": f"golden/Taillard_{k:02}.txt" for v in _GOLDEN for k in _GOLDEN[v]},
    **{f"{v}-{k}": f"{v}/p{k:02}.txt" for v in _CORDEAU for k in _CORDEAU[v]},
}
"""The file of each of the paper's instances, under the data folder."""

_TIMED = ("solomon", "windows", "durations", "sdvrptw", "mdvrptw")
"""The folders of the benchmarks with time."""

_LIU_SHEN = {
    "R1": {30: 50, 50: 80, 80: 140, 120: 250, 200: 500},
    "C1": {100: 300, 200: 800, 300: 1350},
    "RC1": {40: 60, 80: 150, 150: 300, 200: 450},
    "R2": {300: 450, 400: 700, 600: 1200, 1000: 2500},
    "C2": {400: 1000, 500: 1400, 600: 2000, 700: 2700},
    "RC2": {100: 150, 200: 350, 300: 550, 400: 800, 500: 1100, 1000: 2500},
}
"""Liu and Shen (1999): for each of Solomon's classes, the fixed cost A of each capacity."""

_LIU_SHEN_DIVISORS = {"A": 1, "B": 5, "C": 10}


class MissingBenchmarkError(FileError):
    """A catalogue name whose file is not at hand."""


class Publication(NamedTuple):
    """Where a benchmark file is published."""

    repo: str
    commit: str
    path: str
    sha256: str


@cache
def manifest() -> dict[str, Publication]:
    """The files that can be downloaded, by their paths under the data folder."""
    text = (files("rhvrp.formats") / "manifest.csv").read_text(encoding="utf-8")
    return {row.pop("file"): Publication(**row) for row in csv.DictReader(text.splitlines())}


@cache
def benchmarks() -> dict[str, str]:
    """The file of each named benchmark. Those outside the paper go by their files' names.

    Those with time have their family in front, since two families have a `pr03`.
    """
    paths = [p for p in map(PurePosixPath, manifest()) if p.suffix in (".vrp", ".txt")]
    others = {p.stem: str(p) for p in paths if p.parts[0] in ("xh", "dlp", "cvrp", "li")}
    timed = {f"{p.parts[0]}-{p.stem}": str(p) for p in paths if p.parts[0] in _TIMED}
    solomon = [p for p in paths if p.parts[0] == "solomon"]
    mixed = {f"liushen-{p.stem}{costs}": str(p) for p in solomon for costs in _LIU_SHEN_DIVISORS}
    return PAPER | others | timed | mixed


def names() -> list[str]:
    return [*DEMOS, *benchmarks()]


def find_name(text: str) -> str | None:
    """The catalogue's spelling of a name, in whatever letter case it was typed."""
    return next((name for name in names() if name.lower() == text.lower()), None)


def data_folder() -> Path:
    """`$RHVRP_DATA`, or else the user's data folder."""
    return Path(os.environ.get("RHVRP_DATA") or user_data_path("rhvrp")).expanduser()


def local_file(name: str) -> Path | None:
    """The benchmark's file, if it is there. Cordeau publishes his without an ending."""
    path = data_folder() / benchmarks()[name]
    return next((p for p in (path, path.with_suffix("")) if p.is_file()), None)


def is_available(name: str) -> bool:
    return name in DEMOS or local_file(name) is not None


def benchmark_file(name: str) -> Path:
    if path := local_file(name):
        return path
    advice = "Run `rhvrp data fetch`, or set RHVRP_DATA to the folder that holds the benchmarks."
    if benchmarks()[name] not in manifest():
        advice = "`rhvrp data fetch` has no source for it; put Cordeau's file there yourself."
    raise MissingBenchmarkError(
        f"{name}: {data_folder() / benchmarks()[name]} is missing. {advice}"
    )


def variant(name: str, instance: Instance) -> Instance:
    """The named instance, from that of its file. Several variants may share one file."""
    if name.startswith("liushen-"):
        return _with_liu_shen_fleet(name.removeprefix("liushen-"), instance)
    named = copy(instance)
    named.fleet = tuple(_in_variant(name, vehicle) for vehicle in instance.fleet)
    return named


def _in_variant(name: str, vehicle: VehicleType) -> VehicleType:
    family = name.split("-")[0]
    if name.startswith("Li_"):  # Their published costs leave out the fixed costs in the files.
        return replace(vehicle, fixed_cost=0.0)
    if family not in _GOLDEN:
        return vehicle
    return replace(
        vehicle,
        count=vehicle.count if family.startswith("hvrp") else None,
        fixed_cost=0.0 if family in ("hvrpd", "fsmd") else vehicle.fixed_cost,
        cost_per_distance=1.0 if family == "fsmf" else vehicle.cost_per_distance,
    )


def _with_liu_shen_fleet(name: str, solomon: Instance) -> Instance:
    """A name such as RC108B has the class, two digits, and the cost structure."""
    fixed_costs, divisor = _LIU_SHEN[name[:-3]], _LIU_SHEN_DIVISORS[name[-1]]
    return Instance(
        solomon.demand,
        [VehicleType(size, fixed_cost=cost / divisor) for size, cost in fixed_costs.items()],
        coordinates=solomon.coordinates,
        distance_rule=solomon.distance_rule,
        earliest=solomon.earliest,
        latest=solomon.latest,
        service=solomon.service,
    )
