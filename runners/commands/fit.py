"""`rhvrp fit`: an uncertainty set from a demand history."""

from __future__ import annotations

import argparse
from pathlib import Path
from typing import TYPE_CHECKING

from rhvrp.runners.arguments import Parser
from rhvrp.runners.cli import printable
from rhvrp.runners.commands import problem as options
from rhvrp.runners.commands.outputs import require_replaceable
from rhvrp.wording import counted

if TYPE_CHECKING:
    from rhvrp.model import Instance


def main(argv: list[str]) -> int:
    arguments = _parser().parse(argv)
    require_replaceable(arguments.out, "set", arguments)

    from rhvrp.formats import read_history, write_set
    from rhvrp.formats.text import located
    from rhvrp.uncertainty.fitting.calibration import fit, require_request

    require_request(arguments.set, arguments.reliability, arguments.seed)
    instance = _instance(arguments)
    if arguments.capacity_scale is not None:
        instance = instance.scaled(arguments.capacity_scale)
    history = read_history(arguments.history, instance, layout=options.layout_of(arguments))
    with located(arguments.history):
        fitted = fit(instance, history, arguments.set, arguments.reliability, seed=arguments.seed)
    days = history.days
    origin = {
        "history": Path(arguments.history).name,
        "days": len(days),
        "wanted_reliability": arguments.reliability,
        "held_out_reliability": round(fitted.reliability, 4),
    }
    warnings = {"warnings": list(fitted.warnings)} if fitted.warnings else {}
    write_set(arguments.out, instance, fitted.uncertainty, fitted=origin | warnings)
    source = f"{counted(len(days), 'day')} of {counted(instance.num_customers, 'customer')}"
    print(printable(f"{arguments.out}: {arguments.set} set from {source}"))
    print(
        f"A full route keeps {fitted.margin:.1%} above its mean load, and held on "
        f"{fitted.reliability:.1%} of the held-out days (wanted: {arguments.reliability:.1%})."
    )
    return 0


def _parser() -> Parser:
    parser = Parser(
        "fit",
        "Fit a set under which each route holds on a wanted share of days.",
        "rhvrp fit customers.csv history.csv --fleet fleet.csv --reliability 0.95 --out set.yaml",
    )
    options.add_instance_options(parser)
    parser.add_argument("history", metavar="HISTORY", help="past demands, as CSV or xlsx")
    add = parser.add_argument_group("set").add_argument
    add(
        "--set",
        default="ellipsoid",
        metavar="NAME",
        help="ellipsoid (default), budget, factor, cardinality, discrete, ellipsoid_axis or box",
    )
    add("--reliability", type=float, default=0.95, metavar="P", help="the share of days (0.95)")
    add("--seed", type=int, default=0, metavar="N", help="draws the trial routes (0)")
    add("--out", required=True, metavar="FILE", help="the set file to write, such as set.yaml")
    return parser


def _instance(arguments: argparse.Namespace) -> Instance:
    from rhvrp.formats import is_table
    from rhvrp.formats.tables.instance import read_tables
    from rhvrp.formats.unsupported import Ignored

    layout, ignored = options.layout_of(arguments), Ignored(arguments.ignore)
    if arguments.fleet is not None or not is_table(arguments.instance, layout):
        return options.read_instance(arguments)
    instance = read_tables(
        Path(arguments.instance), None, arguments.matrix, ignored, arguments.times, layout
    )
    capacities = " and ".join(f"{vehicle.capacity:,.5g}" for vehicle in instance.fleet)
    options.logger.info("without --fleet, the set is sized for capacities of %s.", capacities)
    return instance
