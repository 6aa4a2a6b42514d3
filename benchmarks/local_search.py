"""Measure the steps that users build searches from: `LocalSearch` and `route_load`.

A round removes 10 random customers of 100, inserts them again and improves the plan. Each round
starts from the best plan so far, as in a search, and the first ones count too. `if_added` is asked
of a route of 10 customers, for each of the other 90. Times are CPU times, in means over instances.
"""

import argparse
import random
import time
from collections.abc import Callable, Sequence
from statistics import mean

import numba
from rich.console import Console
from rich.table import Table

from rhvrp import Instance, LocalSearch, Plan, UncertaintySet, paper_set, read
from rhvrp.uncertainty.route_load import RouteLoad

_INSTANCES = ("hvrpfd-20", "hvrpd-19", "fsmf-20", "fsmd-19", "fsmfd-20", "mdvrp-4")
_SETS = ("nominal", "budget", "factor", "ellipsoid_axis", "ellipsoid", "cardinality", "discrete")
_CUSTOMERS = 10  # That a round removes, and that the route of `if_added` has.


def main(argv: Sequence[str] | None = None) -> None:
    """Print a row for each set."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("instances", nargs="*", default=_INSTANCES)
    parser.add_argument("--rounds", type=int, default=1000)
    options = parser.parse_args(argv)
    instances, rounds = [read(name) for name in options.instances], options.rounds
    compiled = numba.njit(_ask_all)
    table = Table("set", "round, us", "slowest, us", "Python, us", "numba, ns", box=None)
    for name in _SETS:
        problems = [(each.scaled(1.1), paper_set(each, name)) for each in instances]
        seconds = [_round_seconds(*problem, rounds) for problem in problems]
        in_python = mean(_call_seconds(_ask_all, demands, rounds) for _, demands in problems)
        in_numba = mean(_call_seconds(compiled, demands, 50 * rounds) for _, demands in problems)
        figures = 1e6 * mean(seconds), 1e6 * max(seconds), 1e6 * in_python, 1e9 * in_numba
        table.add_row(name, *(f"{figure:.3g}" for figure in figures))
    Console().print(table)


def _round_seconds(instance: Instance, uncertainty: UncertaintySet, rounds: int) -> float:
    search, rng = LocalSearch(instance, uncertainty), random.Random(0)
    best = search.improve(search.insert(Plan([])))
    cost, began = search.cost(best), time.process_time()
    for _ in range(rounds):
        removed = rng.sample(range(1, instance.num_customers + 1), _CUSTOMERS)
        plan = search.improve(search.insert(search.remove(best, removed)))
        if search.cost(plan) < cost:
            best, cost = plan, search.cost(plan)
    return (time.process_time() - began) / rounds


def _call_seconds(ask: Callable[..., float], uncertainty: UncertaintySet, repeats: int) -> float:
    load, n = uncertainty.route_load(range(1, _CUSTOMERS + 1)), uncertainty.num_customers
    ask(load, n, 1)  # Compile.
    began = time.process_time()
    ask(load, n, repeats)
    return (time.process_time() - began) / (repeats * (n - _CUSTOMERS))


def _ask_all(load: RouteLoad, num_customers: int, repeats: int) -> float:
    total = 0.0
    for _ in range(repeats):
        for customer in range(_CUSTOMERS + 1, num_customers + 1):
            total += load.if_added(customer)
    return total


if __name__ == "__main__":
    main()
