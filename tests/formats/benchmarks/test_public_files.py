"""The published files, read where they are at hand. Costs are from the files' own sources."""

import numpy as np
import pytest

from rhvrp import VehicleType, check, read, solve
from rhvrp.analysis.published import published_table
from rhvrp.formats import catalogue, read_plan, write_plan
from rhvrp.formats.download import missing_files

pytestmark = pytest.mark.usefixtures("benchmark_data")


def test_the_files_match_the_manifest(benchmark_data):
    assert list(missing_files(catalogue.manifest(), benchmark_data)) == []


@pytest.mark.slow
def test_every_name_with_a_public_file_can_be_read():
    public = [n for n, file in catalogue.benchmarks().items() if file in catalogue.manifest()]
    assert len(set(public) & set(catalogue.PAPER)) == 61
    for name in public:
        instance = read(name)
        assert instance.name == name
        assert instance.allowed.shape == (instance.num_customers, instance.num_types)
        assert name not in catalogue.PAPER or instance.distance_rule == "euclidean"


@pytest.mark.parametrize(
    ("variant", "count", "fixed_cost", "rate"),
    [
        ("hvrpfd", 1, 400, 3.2),
        ("hvrpd", 1, 0, 3.2),
        ("fsmfd", None, 400, 3.2),
        ("fsmf", None, 400, 1),
        ("fsmd", None, 0, 3.2),
    ],
)
def test_five_variants_share_a_file(variant, count, fixed_cost, rate):
    largest = read(f"{variant}-13").fleet[-1]
    assert (largest.count, largest.fixed_cost, largest.cost_per_distance) == (
        count,
        fixed_cost,
        rate,
    )


@pytest.mark.parametrize("file", ["c50_13hvrp.txt", "cn_13mix.txt"])
def test_taillards_layout_equals_the_catalogue(benchmark_data, file):
    assert read(benchmark_data / "formats" / file).digest() == read("hvrpfd-13").digest()


def test_the_file_with_a_vehicle_per_customer_equals_the_unlimited_variant(benchmark_data):
    ours, theirs = read("fsmfd-13"), read(benchmark_data / "formats/vfmpfv13.txt")
    assert np.array_equal(ours.coordinates, theirs.coordinates)
    assert np.array_equal(ours.demand, theirs.demand)
    assert [v.fixed_cost for v in ours.fleet] == [v.fixed_cost for v in theirs.fleet]


def test_rows_per_vehicle_equal_columns_per_type(benchmark_data):
    by_type = read(benchmark_data / "formats/X115-HVRP-per-type.vrp")
    for a, b in zip(read("X115-HVRP").fleet, by_type.fleet, strict=True):
        assert (a.capacity, a.count, a.fixed_cost) == (b.capacity, b.count, 100 * b.fixed_cost)
        assert a.cost_per_distance == pytest.approx(100 * b.cost_per_distance)


@pytest.mark.parametrize(
    ("file", "rule", "digest"),
    [
        ("formats/p13.txt", None, "b49d386bfcc0"),
        ("formats/PR01.vrp", "euclidean", "545005837756"),
        ("durations/pr03.txt", None, "5c9c7d3745c9"),
        ("durations/CMT7.vrp", "rounded", "62e10aa3daff"),
        ("windows/C1_10_4.vrp", "euclidean", "664c3df76369"),
        ("mdvrptw/PR11A.vrp", "euclidean", "ab072218a034"),
    ],
)
def test_ignoring_time_gives_the_instance_of_stored_sweeps(benchmark_data, file, rule, digest):
    assert read(benchmark_data / file).features
    for ignore in ("duration,time_windows", "all"):
        instance = read(benchmark_data / file, ignore=ignore, distance_rule=rule)
        assert instance.digest().startswith(digest)


@pytest.mark.slow
def test_every_published_plan_with_time_passes_at_its_published_cost(benchmark_data, cli):
    plans = [benchmark_data / file for file in catalogue.manifest() if file.endswith(".sol")]
    names = {f"{plan.parent.name}-{plan.stem}": plan for plan in plans}
    timed = {name: plan for name, plan in names.items() if name in catalogue.benchmarks()}
    assert len(timed) == 25
    for name, plan in timed.items():
        instance = read(name)
        report = check(instance, read_plan(plan, instance))
        assert instance.features
        assert report.feasible
        assert report.cost == pytest.approx(
            float(published_table("benchmarks")[name]["best_known"]), abs=5e-3
        )
        code, out, err = cli(f"check {plan.with_suffix('.vrp')} {plan}")
        assert (code, err) == (0, "")
        assert f"cost {report.cost:.2f} " in out
        assert "states a cost" not in out


def test_liu_and_shens_fleets_serve_solomons_customers():
    instance = read("liushen-C104B")
    assert instance.fleet == tuple(
        VehicleType(capacity, fixed_cost=cost)
        for capacity, cost in ((100, 60), (200, 160), (300, 270))
    )
    assert np.array_equal(instance.latest, read("solomon-C104").latest)


@pytest.mark.slow
def test_a_plan_may_use_any_of_liu_and_shens_types():
    instance = read("liushen-R101C")
    plan = solve(instance, iterations=200).plan
    assert len({route.vehicle_type for route in plan.routes}) > 1
    assert check(instance, plan).feasible


@pytest.mark.parametrize(
    ("file", "cost"),
    [
        ("cvrp/A-n32-k5.opt", 784),
        ("cvrp/E-n22-k4.sol", 375),
        ("cvrp/X-n101-k25.sol", 27591),
        ("xh/X115-HVRP.sol", 1941256),
        ("xh/X162-FSMD.sol", 1185340),
        ("xh/X209-FSMFD.sol", 4140966),
        ("xh/X261-HD.sol", 2858176),
        ("xh/X331-FSMF.sol", 6164866),
        ("xh/X513-HVRP.sol", 4127805),
        ("xh/X716-FSMFD.sol", 5784321),
        ("xh/X1001-FSMF.sol", 7903562),
    ],
)
def test_a_published_plan_has_its_published_cost(benchmark_data, tmp_path, file, cost):
    instance = read((benchmark_data / file).stem)
    plan = read_plan(benchmark_data / file, instance)
    report = check(instance, plan)
    assert report.feasible
    assert report.cost == pytest.approx(cost, rel=1e-6)
    write_plan(tmp_path / "again.sol", instance, plan)
    assert read_plan(tmp_path / "again.sol", instance) == plan
