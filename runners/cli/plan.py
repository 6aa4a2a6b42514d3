"""The commands on a demand history: `plan` proposes plans, and `fit` writes a set."""

from pathlib import Path
from typing import Any

from rhvrp import planner
from rhvrp.analysis.plan_page import (
    first_unused_folder,
    require_empty_folder,
    summary,
    write_proposal,
)
from rhvrp.formats import write_set
from rhvrp.formats.plans import MadeFor
from rhvrp.formats.user_files import add_error_location
from rhvrp.model.monitor import Monitor
from rhvrp.planner import Option, Proposal
from rhvrp.runners.cli.outputs import require_replaceable, require_writable
from rhvrp.runners.cli.printing import status_line
from rhvrp.runners.console import print_table
from rhvrp.runners.problem_spec import ProblemSpec
from rhvrp.runners.problems import input_files, load_problem, read_inputs
from rhvrp.text import counted, printable
from rhvrp.uncertainty.fitting import check_fit_arguments
from rhvrp.uncertainty.fitting import fit as fit_set


def plan(
    spec: ProblemSpec,
    history: str,
    *,
    present: str | None = None,
    out: str | None = None,
    **options: Any,
) -> int:
    """Propose a plan, and write its folder. Return 1 unless it is as reliable as was asked.

    The further options are keywords of `rhvrp.planner.plan`.
    """
    folder = Path(out or "plan")
    if out:
        require_empty_folder(folder)
    require_writable(
        first_unused_folder(folder) / "index.html", [*input_files(spec), history, present]
    )
    inputs = read_inputs(spec.instance, spec, history, plan=present)
    assert inputs.history is not None
    problem = load_problem(spec, inputs.instance)
    with status_line("fitting") as show:
        proposal = planner.plan(
            problem.instance,
            inputs.history,
            present=inputs.plan,
            on_search=lambda number, total: show(f"search {number} of {total}"),
            **options,
        )
    if proposal.chosen is None:
        print("no plan: nothing is written.")
        return 1
    record = MadeFor.of(problem.identity.columns())
    with Monitor(None).catching_ctrl_c():  # The search is over, so let the files be finished.
        page = write_proposal(first_unused_folder(folder), proposal, record=record)
    _print_proposal(proposal, proposal.chosen, page)
    return 0 if proposal.kept else 1


def _print_proposal(proposal: Proposal, chosen: Option, page: Path) -> None:
    size = counted(proposal.instance.num_customers, "customer")
    print(printable(f"{proposal.instance.name}: {size}. {summary.about_days(proposal)}."))
    print(f"\nHow often the {summary.promised_part(proposal)} holds:")
    plans = {str(number): option for number, option in enumerate(proposal.options, 1)}
    if proposal.present:
        plans["present"] = proposal.present
    held = [summary.HeldDays.of(proposal.promise.overflows_in(o.held_out)) for o in plans.values()]
    columns = {
        "plan": list(plans),
        "routes": [str(len(option.routes)) for option in plans.values()],
        "outsourced": [str(len(option.plan.outsourced)) for option in plans.values()],
        "cost": [f"{option.cost:.2f}" for option in plans.values()],
        "extra": [summary.extra_cost(proposal, option) for option in plans.values()],
        "expected": [summary.reliability_text(option.reliability) for option in plans.values()],
        "held out": [record.days for record in held],
        "95% interval": [record.interval for record in held],
    }
    if "outsourcing" not in proposal.instance.features:
        del columns["outsourced"]
    print_table(columns, left=())
    if parts := summary.cost_columns(proposal):
        print("\nWhat the cost is made of:")
        texts = {part: [f"{cost:.2f}" for cost in costs] for part, costs in parts.items()}
        print_table({"plan": list(plans), **texts}, left=())
    number = proposal.number_of(chosen)
    if proposal.kept:
        print(f"\nPlan {number} is the cheapest found in which {proposal.promise}.")
    else:
        print(f"\nThe promise is not kept. Plan {number} comes closest.")
    if comparison := summary.against_present(proposal, chosen):
        print(f"It costs {comparison}.")
    if outsourced := summary.about_outsourced(proposal, chosen):
        print(printable(outsourced))
    print(printable(f"Plan: {page.with_name('plan.csv')}"))
    print(printable(f"Page: {page}"))


def fit(
    spec: ProblemSpec,
    history: str,
    *,
    out: str,
    family: str = "ellipsoid",
    reliability: float = 0.95,
    seed: int = 0,
) -> int:
    """Fit a set of the family under which each route holds on the wanted share of days."""
    require_replaceable(out, "set", [*input_files(spec), history])
    check_fit_arguments(family, reliability, seed)
    instance, past, _ = read_inputs(spec.instance, spec, history, needs_fleet=False)
    assert past is not None
    if spec.capacity_scale is not None:
        instance = instance.scaled(spec.capacity_scale)
    with add_error_location(history):
        fitted = fit_set(instance, past, family, reliability, seed=seed)

    origin: dict[str, object] = {
        "history": Path(history).name,
        "days": len(past.days),
        "wanted_reliability": reliability,
        "held_out_reliability": round(fitted.reliability, 4),
    }
    if fitted.warnings:
        origin["warnings"] = list(fitted.warnings)
    write_set(out, instance, fitted.uncertainty, fitted=origin)
    source = f"{counted(len(past.days), 'day')} of {counted(instance.num_customers, 'customer')}"
    print(printable(f"{out}: {family} set from {source}"))
    print(
        f"A full route keeps {fitted.margin:.1%} above its mean load, and held on "
        f"{fitted.reliability:.1%} of the held-out days (wanted: {reliability:.1%})."
    )
    return 0
