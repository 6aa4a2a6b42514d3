"""What reliability costs: each fitted family beside the nominal plan and a flat capacity margin.

    python -m rhvrp.analysis.benchmarks.reliability

Every search has a limit on iterations, so the table does not depend on the machine's speed.
"""

import argparse
import logging
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from statistics import fmean
from typing import NamedTuple

import numpy as np

from rhvrp.formats import generate
from rhvrp.formats.generated.histories import PATTERNS, Pattern, generate_history
from rhvrp.model import Instance, Plan
from rhvrp.model.arrays import FloatArray
from rhvrp.search import solve
from rhvrp.uncertainty import Nominal, UncertaintySet
from rhvrp.uncertainty.fitting import Replay, fit, replay

FAMILIES = ("budget", "factor", "ellipsoid", "cardinality", "discrete")
RELIABILITY = 0.95
CUSTOMERS = 60
HISTORY_DAYS = 250
FRESH_DAYS = 5000

_MARGIN_STEP = 0.02
_WIDEST_MARGIN = 0.6


class ReplayedPlan(NamedTuple):
    """A plan's cost, and how it did on fresh days."""

    plan: Plan
    cost: float
    fresh: Replay


class Approach(NamedTuple):
    """One way of planning, on one instance. `flat_cost` buys the same reliability by a margin."""

    outcome: ReplayedPlan | None
    nominal_cost: float
    flat_cost: float | None = None
    warned: bool = False


@dataclass
class Case:
    """One instance with its history, and fresh days from the same distribution."""

    instance: Instance
    history: FloatArray
    fresh: FloatArray
    algorithm: str
    iterations: int

    def plan(self, uncertainty: UncertaintySet, margin: float = 0.0) -> ReplayedPlan | None:
        instance = self.instance.scaled(1 - margin)
        result = solve(instance, uncertainty, algorithm=self.algorithm, iterations=self.iterations)
        if result.plan is None or result.cost is None:
            return None
        return ReplayedPlan(
            result.plan, result.cost, replay(self.instance, result.plan, self.fresh)
        )

    def flat_plans(self, up_to: float) -> Iterator[ReplayedPlan]:
        """Plans for mean demand that keep 0%, 2%, ... of each vehicle free, until one suffices."""
        mean = Nominal(self.history.mean(axis=0))
        for margin in np.arange(0, _WIDEST_MARGIN, _MARGIN_STEP).tolist():
            if (outcome := self.plan(mean, margin)) is None:
                return
            yield outcome
            if outcome.fresh.route_reliability >= up_to and self.suffices(outcome):
                return

    def suffices(self, outcome: ReplayedPlan) -> bool:
        """What a planner can see: whether the plan would have done on the history."""
        return replay(self.instance, outcome.plan, self.history).route_reliability >= RELIABILITY


def compare(study: Case) -> dict[str, Approach]:
    fits = {family: fit(study.instance, study.history, family, RELIABILITY) for family in FAMILIES}
    robust = {family: study.plan(fitted.uncertainty) for family, fitted in fits.items()}
    highest = max((o.fresh.route_reliability for o in robust.values() if o), default=0.0)
    flat = list(study.flat_plans(highest))
    tuned = min(filter(study.suffices, flat), key=lambda outcome: outcome.cost, default=None)
    lines = {
        "nominal": Approach(flat[0], flat[0].cost),
        "flat margin": Approach(tuned, flat[0].cost),
    }
    for family, outcome in robust.items():
        same = outcome and flat_cost_at(flat, outcome.fresh.route_reliability)
        lines[family] = Approach(outcome, flat[0].cost, same, bool(fits[family].warnings))
    return lines


def flat_cost_at(flat: list[ReplayedPlan], reliability: float) -> float | None:
    """The cost of this reliability along the flat plans' efficient frontier, interpolated."""
    frontier: list[tuple[float, float]] = []
    for outcome in sorted(flat, key=lambda outcome: outcome.cost):
        if not frontier or outcome.fresh.route_reliability > frontier[-1][0]:
            frontier.append((outcome.fresh.route_reliability, outcome.cost))
    reached, costs = zip(*frontier, strict=True)
    return float(np.interp(reliability, reached, costs)) if reliability <= reached[-1] else None


def table_row(pattern: str, name: str, lines: list[Approach]) -> str:
    solved = [(line, line.outcome) for line in lines if line.outcome]
    if not solved:
        return f"| {pattern} | {name} | no plan | | | | | |"
    held = [outcome.fresh.route_reliability for _, outcome in solved]
    flat = [line.flat_cost / line.nominal_cost - 1 for line, _ in solved if line.flat_cost]
    notes = {"warned": sum(line.warned for line in lines), "no plan": len(lines) - len(solved)}
    cells = [
        pattern,
        name + "".join(f" ({note}: {count})" for note, count in notes.items() if count),
        f"{fmean(outcome.cost / line.nominal_cost - 1 for line, outcome in solved):+.1%}",
        f"{fmean(flat):+.1%}" if len(flat) == len(solved) else "",
        f"{fmean(held):.1%}",
        f"{min(held):.1%}",
        f"{fmean(min(r.reliability for r in o.fresh.routes) for _, o in solved):.1%}",
        f"{fmean(outcome.fresh.plan.reliability for _, outcome in solved):.1%}",
    ]
    return f"| {' | '.join(cells)} |"


def _study(pattern: Pattern, seed: int, arguments: argparse.Namespace) -> Case:
    instance = generate(CUSTOMERS, seed)
    days = generate_history(instance, HISTORY_DAYS + FRESH_DAYS, pattern, 1000 + seed)
    history, fresh = days[:HISTORY_DAYS], days[HISTORY_DAYS:]
    return Case(instance, history, fresh, arguments.algorithm, arguments.iterations)


def main(argv: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, nargs="+", default=[1, 2, 3, 4, 5])
    parser.add_argument("--algorithm", default="amp")
    parser.add_argument("--iterations", type=int, default=10_000)
    arguments = parser.parse_args(argv)
    logging.basicConfig(format="%(message)s")
    print(
        "| History | Plan | Extra cost | Flat margin at the same reliability | Routes hold "
        "| On the worst instance | Weakest route | Whole plan |\n|---|---|" + "--:|" * 6
    )
    for pattern in PATTERNS:
        by_name = defaultdict(list)
        for seed in arguments.seeds:
            for name, line in compare(_study(pattern, seed, arguments)).items():
                by_name[name].append(line)
        for name, lines in by_name.items():
            print(table_row(pattern, name, lines), flush=True)


if __name__ == "__main__":
    main()
