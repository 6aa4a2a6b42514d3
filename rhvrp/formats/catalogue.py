"""The instances that have a name: the paper's 74, other public benchmarks, and generated demos.

`manifest.csv` says where each public file is published. Several names may share one file, and then
differ in their fleets. `expand` matches globs against these names and against files.
"""

import csv
import glob
import os
from collections.abc import Iterable
from dataclasses import replace
from fnmatch import fnmatchcase
from functools import cache, partial
from importlib.resources import files
from pathlib import Path, PurePosixPath
from typing import NamedTuple

from platformdirs import user_data_path

from rhvrp.formats.benchmarks import read_benchmark
from rhvrp.formats.user_files import FileError, IgnoredFeatures, PathLike, error_at, logger
from rhvrp.model import Instance, VehicleType
from rhvrp.synthetic import generate
from rhvrp.text import listed, quoted

DEMOS = {
    "demo-tiny": partial(generate, 8, 1, num_types=2, route_size=3),
    "demo-mix": partial(generate, 25, 2, route_size=5),
    "demo-fleet": partial(generate, 30, 3, route_size=6, limited_fleet=True),
    "demo-sites": partial(generate, 30, 4, route_size=6, limited_fleet=True, site_dependent=True),
    "demo-depots": partial(generate, 40, 5, num_types=1, num_depots=3, route_size=6),
}

# The families of the paper's instances, and the numbers of their members. A family that starts with
# hvrp has a limited fleet, and one with fsm has not. An f means fixed costs, and a d means costs
# per distance that depend on the vehicle type.
_LIMITED_FLEET_NUMBERS = range(13, 21)
_UNLIMITED_FLEET_NUMBERS = (3, 4, 5, 6, *_LIMITED_FLEET_NUMBERS)
_GOLDEN_FAMILIES = {
    "hvrpfd": _LIMITED_FLEET_NUMBERS,
    "hvrpd": _LIMITED_FLEET_NUMBERS,
    "fsmfd": _UNLIMITED_FLEET_NUMBERS,
    "fsmf": _UNLIMITED_FLEET_NUMBERS,
    "fsmd": _UNLIMITED_FLEET_NUMBERS,
}
_CORDEAU_FAMILIES = {"sdvrp": (*range(1, 11), 13, 14, 23), "mdvrp": (*range(1, 8), 12, 15)}

PAPER: dict[str, str] = {
    **{
        f"{family}-{number}": f"golden/Taillard_{number:02}.txt"
        for family, numbers in _GOLDEN_FAMILIES.items()
        for number in numbers
    },
    **{
        f"{family}-{number}": f"{family}/p{number:02}.txt"
        for family, numbers in _CORDEAU_FAMILIES.items()
        for number in numbers
    },
}
"""The file of each of the paper's instances, under the data folder."""

_TIMED_FOLDERS = ("solomon", "windows", "wide", "durations", "sdvrptw", "mdvrptw", "prizes")

_LIU_SHEN_FLEETS = {
    "R1": {30: 50, 50: 80, 80: 140, 120: 250, 200: 500},
    "C1": {100: 300, 200: 800, 300: 1350},
    "RC1": {40: 60, 80: 150, 150: 300, 200: 450},
    "R2": {300: 450, 400: 700, 600: 1200, 1000: 2500},
    "C2": {400: 1000, 500: 1400, 600: 2000, 700: 2700},
    "RC2": {100: 150, 200: 350, 300: 550, 400: 800, 500: 1100, 1000: 2500},
}
"""Liu and Shen (1999): for each of Solomon's classes, the fixed cost A of each capacity."""

_LIU_SHEN_DIVISORS = {"A": 1, "B": 5, "C": 10}
"""What the fixed costs A are divided by in each of Liu and Shen's cost structures."""

PLAN_ENDINGS = (".sol", ".opt", ".json")
"""The endings of the plans that often lie beside instances."""


class MissingBenchmarkError(FileError):
    """The error for a catalogue name whose file is not in the data folder."""


class Publication(NamedTuple):
    """The repository, commit and path at which a benchmark is published, and its checksum."""

    repo: str
    commit: str
    path: str
    sha256: str


@cache
def manifest() -> dict[str, Publication]:
    """Return the files that can be downloaded, by their paths under the data folder."""
    text = (files("rhvrp.formats") / "manifest.csv").read_text(encoding="utf-8")
    return {row.pop("file"): Publication(**row) for row in csv.DictReader(text.splitlines())}


@cache
def benchmarks() -> dict[str, str]:
    """Return the path under the data folder for the name of each public benchmark.

    A benchmark outside the paper is named after its file. One with windows or durations has its
    family in front, since two families have a `pr03`.
    """
    paths = [p for p in map(PurePosixPath, manifest()) if p.suffix in (".vrp", ".txt")]
    others = {p.stem: str(p) for p in paths if p.parts[0] in ("xh", "dlp", "cvrp", "li")}
    timed = {f"{p.parts[0]}-{p.stem}": str(p) for p in paths if p.parts[0] in _TIMED_FOLDERS}
    solomon = [p for p in paths if p.parts[0] == "solomon"]
    mixed = {f"liushen-{p.stem}{costs}": str(p) for p in solomon for costs in _LIU_SHEN_DIVISORS}
    return PAPER | others | timed | mixed


def names() -> list[str]:
    """Return every name in the catalogue, with the demos first."""
    return [*DEMOS, *benchmarks()]


def find_name(text: str) -> str | None:
    """Return the catalogue's spelling of a name in any letter case, or None if it is unknown."""
    return next((name for name in names() if name.lower() == text.lower()), None)


def data_folder() -> Path:
    """Return the folder of the benchmark files: `$RHVRP_DATA`, or else the user's data folder."""
    return Path(os.environ.get("RHVRP_DATA") or user_data_path("rhvrp")).expanduser()


def local_file(name: str) -> Path | None:
    """Return the benchmark's file, or None if it is missing. Cordeau's files have no ending."""
    path = data_folder() / benchmarks()[name]
    return next((p for p in (path, path.with_suffix("")) if p.is_file()), None)


def is_available(name: str) -> bool:
    """Return whether the named instance can be read without a download."""
    return name in DEMOS or local_file(name) is not None


def read_named(name: str, ignored: IgnoredFeatures, rule_chosen: bool) -> Instance:
    """Return the instance of this name. The other arguments are those of `read_benchmark`."""
    if name in DEMOS:
        return DEMOS[name](name=name)
    if not (path := local_file(name)):
        file = benchmarks()[name]
        advice = "Run `rhvrp data fetch`, or set RHVRP_DATA to the folder that holds the benchmarks"
        if file not in manifest():
            advice = "`rhvrp data fetch` has no source for it; put Cordeau's file there yourself"
        raise MissingBenchmarkError(f"{name}: {data_folder() / file} is missing. {advice}.")
    instance = read_benchmark(path, ignored, rule_chosen)
    if name.startswith("liushen-"):
        instance = _with_liu_shen_fleet(name.removeprefix("liushen-"), instance)
    instance.name = name
    instance.fleet = tuple(_vehicle_in_variant(name, vehicle) for vehicle in instance.fleet)
    return instance


def _vehicle_in_variant(name: str, vehicle: VehicleType) -> VehicleType:
    """Return a vehicle type of the file with only those counts and costs that the name keeps."""
    family = name.split("-")[0]
    if name.startswith("Li_"):  # The published costs leave out the fixed costs in the files.
        return replace(vehicle, fixed_cost=0.0)
    if family not in _GOLDEN_FAMILIES:
        return vehicle
    return replace(
        vehicle,
        count=vehicle.count if family.startswith("hvrp") else None,
        fixed_cost=0.0 if family in ("hvrpd", "fsmd") else vehicle.fixed_cost,
        cost_per_distance=1.0 if family == "fsmf" else vehicle.cost_per_distance,
    )


def _with_liu_shen_fleet(name: str, solomon: Instance) -> Instance:
    """Give a Solomon instance the fleet of a name such as RC108B: class RC1, cost structure B.

    rhvrp has no published cost for any of these instances.
    """
    fixed_costs, divisor = _LIU_SHEN_FLEETS[name[:-3]], _LIU_SHEN_DIVISORS[name[-1]]
    return Instance(
        solomon.demand,
        [VehicleType(size, fixed_cost=cost / divisor) for size, cost in fixed_costs.items()],
        coordinates=solomon.coordinates,
        distance_rule=solomon.distance_rule,
        earliest=solomon.earliest,
        latest=solomon.latest,
        service=solomon.service,
    )


def expand(patterns: PathLike | Iterable[PathLike]) -> list[str]:
    """Return the catalogue names and files that the patterns match, in order and once each.

    A glob skips files that end in .sol, .opt or .json, and missing benchmarks that cannot be
    downloaded. A pattern that is no glob passes through unchecked, for `rhvrp.read` to judge.

    Args:
        patterns: one or several names, paths or globs, such as `liushen-*A` or `mine/**/*.vrp`.

    Raises:
        InputError: if a glob matches nothing.
    """
    if isinstance(patterns, str | os.PathLike):
        patterns = [patterns]
    return list(dict.fromkeys(match for pattern in patterns for match in _expand_one(str(pattern))))


def _expand_one(pattern: str) -> list[str]:
    if name := find_name(pattern):
        return [name]
    path = os.path.expanduser(pattern)  # noqa: PTH111  (Path raises for an unknown user)
    if not glob.has_magic(path) or os.path.exists(path):  # noqa: PTH110  (and for a long name)
        return [path]
    found = sorted(glob.glob(path, recursive=True))  # noqa: PTH207  (it may be absolute)
    paths = [f for f in found if Path(f).is_file() and not f.lower().endswith(PLAN_ENDINGS)]
    if matches := _matching_names(pattern) + paths:
        return matches
    raise error_at(pattern, "no file or catalogue name matches. See `rhvrp data list`.")


def _matching_names(pattern: str) -> list[str]:
    """Return the names that match a glob, without those whose files nobody can fetch."""
    matching = [name for name in names() if fnmatchcase(name.lower(), pattern.lower())]
    absent = [n for n in matching if not is_available(n) and benchmarks()[n] not in manifest()]
    if not absent or absent == matching:
        return matching
    left_out = listed(map(quoted, absent), 2)
    logger.warning("%s: leaving out %s, whose files are missing.", pattern, left_out)
    return [name for name in matching if name not in absent]
