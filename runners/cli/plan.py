"""The commands on a demand history: `plan` proposes plans, and `fit` writes a set."""

from pathlib import Path
from typing import Any

from rhvrp import planner
from rhvrp.analysis.plan_page import summary, write_proposal
from rhvrp.analysis.plan_page.proposal import first_unused_folder, require_empty_folder
from rhvrp.formats import write_set
from rhvrp.formats.plans import MadeFor
from rhvrp.formats.user_files import add_error_location
from rhvrp.model.monitor import Monitor
from rhvrp.planner import Proposal
from rhvrp.runners.cli.outputs import require_replaceable, require_writable
from rhvrp.runners.cli.printing import status_line
from rhvrp.runners.console import print_table, recorded_log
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
    with recorded_log() as log:
        inputs = read_inputs(spec.instance, spec, history, plan=present)
        problem = load_problem(spec, inputs.instance)
    assert inputs.history is not None
    with status_line("fitting") as show:
        proposal = planner.plan(
            problem.instance,
            inputs.history,
            present=inputs.plan,
            on_search=lambda number, total: show(f"search {number} of {total}"),
            **options,
        )
    if not (proposal.options or proposal.larger_fleet):
        print("no plan: nothing is written.")
        return 1
    record = MadeFor.of(problem.identity.columns())
    with Monitor(None).catching_ctrl_c():  # The search is over, so let the files be finished.
        page = write_proposal(first_unused_folder(folder), proposal, record=record, log=log)
    _print_tables(proposal)
    _print_conclusion(proposal, page)
    return 0 if proposal.kept else 1


def _print_tables(proposal: Proposal) -> None:
    size, money = counted(proposal.instance.num_customers, "customer"), "{:.2f}".format
    print(printable(f"{proposal.instance.name}: {size}. {summary.about_days(proposal)}."))
    print(f"\nHow often the {summary.promised_part(proposal)} holds:")
    print_table(summary.plan_columns(proposal, money), left=())
    if parts := summary.cost_columns(proposal, money):
        print("\nWhat the cost is made of:")
        print_table(parts, left=())
    print("\nVehicles that each plan uses:")
    print_table(summary.fleet_columns(proposal), left=("vehicle", "depot"))
    print()


def _print_conclusion(proposal: Proposal, page: Path) -> None:
    chosen, larger, present = proposal.chosen, proposal.larger_fleet, proposal.present
    if chosen is None:
        print("No plan was found for this fleet, even for an average day.")
    else:
        number = proposal.number_of(chosen)
        if proposal.kept:
            print(f"Plan {number} is the cheapest found in which {proposal.promise}.")
        else:
            print(f"The promise is not kept. Plan {number} comes closest.")
        if comparison := summary.against_present(proposal, chosen):
            print(f"It costs {comparison}.")
        if outsourced := summary.about_outsourced(proposal, chosen):
            print(printable(outsourced))
    if larger:
        print(printable(f"Plan {len(proposal.options) + 1} needs a larger fleet: add {larger}."))
    if present and present.violations:
        print("The present plan omits customers or breaks rules, so its cost is not compared.")
    if chosen:
        print(printable(f"Plan: {page.with_name('plan.csv')}"))
    if chosen and chosen.routes:
        print(printable(f"Sheets: {page.with_name('sheets')}"))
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
