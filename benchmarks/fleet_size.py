"""Measure how far the vehicles that `plan` says to add can be trusted.

Each generated problem has 20 to 80 customers, vans and trucks that carry 0.9 to 1.5 times the
average demand, and in every other case time windows. `plan` gets the shortest searches after which
it may blame the fleet. Its advice is then followed. It is also followed with one vehicle fewer, in
searches that are ten times as long and have another seed.
"""

import argparse
import logging
from collections import Counter
from collections.abc import Sequence
from functools import partial

import numpy as np

from rhvrp import Instance, VehicleType
from rhvrp.planner import plan
from rhvrp.reliability.fleet_size import LONG_SEARCH, with_added
from rhvrp.synthetic import PATTERNS, generate, generate_history


def main(argv: Sequence[str] | None = None) -> None:
    """Print a line for each problem whose fleet is blamed, and then the counts."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--problems", type=int, default=30, metavar="N")
    logging.disable(logging.WARNING)
    counts: Counter[str] = Counter()
    for seed in range(parser.parse_args(argv).problems):
        instance = _tight_problem(seed)
        days = generate_history(instance, 250, PATTERNS[seed // 2 % len(PATTERNS)], seed)
        iterations = LONG_SEARCH * instance.num_customers
        found = plan(instance, days, iterations=iterations)
        if (larger := found.larger_fleet) is None or not found.keeps(larger.option):
            continue
        fewer = [added for added in larger.added - np.eye(2, dtype=int) if added.min() >= 0]
        outcome = {
            "blamed": larger.is_needed,
            "kept with them": plan(larger.instance, days, iterations=iterations).kept,
            "kept with one fewer": any(
                plan(with_added(instance, added), days, iterations=10 * iterations, seed=1).kept
                for added in fewer
            ),
        }
        counts.update(outcome)
        print(f"problem {seed}: add {larger}: {outcome}", flush=True)
    print(", ".join(f"{name}: {count:d}" for name, count in counts.items()))


def _tight_problem(seed: int) -> Instance:
    rng = np.random.default_rng(seed)
    drawn = generate(int(rng.integers(20, 81)), seed)
    vans, trucks = int(rng.integers(2, 7)), int(rng.integers(1, 3))
    van = drawn.demand.sum() * rng.uniform(0.9, 1.5) / (vans + 2 * trucks)
    fleet = [
        VehicleType(van, vans, 30, name="van"),
        VehicleType(2 * van, trucks, 55, 1.4, name="truck"),
    ]
    opens = rng.uniform(0, 400, drawn.num_customers)
    on_map = partial(Instance, drawn.demand, fleet, coordinates=drawn.coordinates)
    return on_map(earliest=opens, latest=opens + 120, service=10) if seed % 2 else on_map()


if __name__ == "__main__":
    main()
