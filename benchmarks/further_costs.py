"""Compare `hybrid` with PyVRP under costs of time and under outsourcing, in two sweeps.

The instances of Liu and Shen get a cost per time of 1 on every vehicle, and 5 s a run. Those with
prizes run as they are, for 60 s.
"""

import argparse
from collections.abc import Sequence
from copy import copy
from dataclasses import replace

from rhvrp import Instance, read
from rhvrp.formats import expand
from rhvrp.runners import run


def main(argv: Sequence[str] | None = None) -> None:
    """Run both sweeps, and print each method's costs and their means."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", default="sweeps/further_costs", metavar="DIR")
    parser.add_argument("--workers", type=int, default=1, metavar="N")
    options = parser.parse_args(argv)
    with_wages = [_with_wages(read(name)) for name in expand("liushen-*")]
    studies = {"prizes": (["prizes-*"], 60), "wages": (with_wages, 5)}
    for name, (instances, seconds) in studies.items():
        rows = run(
            instances=instances,
            algorithms=["hybrid", "pyvrp"],
            seeds=[1],
            time_limit=seconds,
            workers=options.workers,
            out=f"{options.out}/{name}",
        )
        print(rows.pivot_table("cost", "instance", "method", margins=True).iloc[:, :-1])


def _with_wages(instance: Instance) -> Instance:
    paid = copy(instance)
    paid.fleet = tuple(replace(vehicle, cost_per_time=1.0) for vehicle in instance.fleet)
    return paid


if __name__ == "__main__":
    main()
