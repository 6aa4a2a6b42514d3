"""Measure how often `branch_price` proves the optimum if a tenth of the customers are outsourced.

The problems are the paper's instances of 50 customers under the budget set, with capacities times
1.1. Outsourcing has one tariff per unit of demand on each instance. A bisection over short runs of
`hybrid` takes the tariff at which the number of outsourced customers is closest to a tenth. The
bound then starts from a longer run. All searches are limited by iterations, so the tariffs and the
starting plans do not depend on the machine's load.
"""

import argparse
from collections.abc import Sequence
from copy import copy

from rich.console import Console
from rich.table import Table

from rhvrp import Instance, UncertaintySet, bound, paper_set, read, solve

_FLEETS = ("hvrpfd", "hvrpd", "fsmfd", "fsmf", "fsmd")
_INSTANCES = (*(f"{name}-{k}" for name in _FLEETS for k in range(13, 17)), "mdvrp-1", "mdvrp-2")
_OUTSOURCED_SHARE = 0.1
_BISECTIONS, _ITERATIONS_PER_BISECTION = 10, 20_000


def main(argv: Sequence[str] | None = None) -> None:
    """Print a row for each instance, and then how many were proved."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("instances", nargs="*", default=_INSTANCES)
    parser.add_argument("--time-limit", type=float, default=60.0, metavar="S")
    parser.add_argument("--iterations", type=int, default=500_000, metavar="N")
    options = parser.parse_args(argv)
    table = Table("instance", "tariff", "outsourced", "cost", "gap, %", "s", "CPU s", box=None)
    proved = 0
    for name in options.instances:
        plain = read(name).scaled(1.1)
        demands = paper_set(plain, "budget")
        tariff = _tariff(plain, demands)
        instance = _with_tariff(plain, tariff)
        start = solve(instance, demands, seed=1, iterations=options.iterations).plan
        result = bound(instance, demands, start=start, time_limit=options.time_limit)
        proved += result.status == "optimal"
        figures = (result.cost, 100 * (result.gap or 0.0), result.seconds, result.cpu_seconds)
        outsourced = str(len(result.outsourced))
        table.add_row(name, f"{tariff:.4f}", outsourced, *(f"{each:.2f}" for each in figures))
    Console().print(table)
    print(f"{proved} of {len(options.instances)} proved optimal")


def _tariff(plain: Instance, demands: UncertaintySet) -> float:
    """Return the best tariff between 0 and four times what a unit costs without outsourcing."""
    cost = solve(plain, demands, seed=1, iterations=_ITERATIONS_PER_BISECTION).cost
    if cost is None:
        raise SystemExit(f"{plain.name} has no plan without outsourcing, so its tariff is unknown.")
    low, high, excess = 0.0, 4 * cost / float(plain.demand.sum()), {}
    for _ in range(_BISECTIONS):
        tariff = (low + high) / 2
        instance = _with_tariff(plain, tariff)
        result = solve(instance, demands, seed=1, iterations=_ITERATIONS_PER_BISECTION)
        excess[tariff] = len(result.outsourced) - _OUTSOURCED_SHARE * plain.num_customers
        low, high = (tariff, high) if excess[tariff] > 0 else (low, tariff)
    return min(excess, key=lambda each: abs(excess[each]))


def _with_tariff(plain: Instance, tariff: float) -> Instance:
    instance = copy(plain)
    instance.outsourcing_cost = tariff * plain.demand
    return instance


if __name__ == "__main__":
    main()
