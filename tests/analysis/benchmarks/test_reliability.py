import pytest

from rhvrp import Plan
from rhvrp.analysis.benchmarks.reliability import (
    Case,
    ReplayedPlan,
    compare,
    flat_cost_at,
    table_row,
)
from rhvrp.formats import generate
from rhvrp.formats.generated.histories import generate_history
from rhvrp.uncertainty.fitting import Overflows, Replay


def flat_plan(cost, overflows):
    days = Overflows(tuple(range(overflows)), 100)
    return ReplayedPlan(Plan([]), cost, Replay((days,), days, (0.0,)))


def test_the_flat_margin_is_judged_by_its_best_plans():
    plans = [flat_plan(100, 10), flat_plan(150, 8), flat_plan(120, 2)]
    assert flat_cost_at(plans, 0.94) == pytest.approx(110)
    assert flat_cost_at(plans, 0.99) is None


def test_a_small_study_compares_every_family_with_both_baselines():
    instance = generate(12, 1, num_types=1, route_size=4)
    days = generate_history(instance, 600, "independent", 1)
    lines = compare(Case(instance, days[:100], days[100:], "ils", 200))
    held = {name: line.outcome.fresh.route_reliability for name, line in lines.items()}
    assert held.pop("nominal") < min(held.values())
    assert len(held) == 6
    assert table_row("x", "nominal", [lines["nominal"]]).startswith("| x | nominal | +0.0% |")
