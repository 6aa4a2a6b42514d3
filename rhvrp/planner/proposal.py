"""The plans that a planner picks from, each with its record."""

from dataclasses import dataclass, field, replace

from scipy.special import ndtr

from rhvrp.errors import InputError
from rhvrp.formats.plans import PlanFile
from rhvrp.formats.plans.plan_file import renamed
from rhvrp.model import Instance, Plan, RouteReport, check
from rhvrp.planner.curve import loads_and_capacities
from rhvrp.reliability.days import Days
from rhvrp.reliability.estimator import Promise, route_scores
from rhvrp.reliability.overflows import Replay, replay
from rhvrp.uncertainty import Nominal, UncertaintySet


@dataclass(frozen=True)
class Option:
    """A plan with its cost and its reliability.

    Attributes:
        reliability: the share of days on which its weakest route can be expected to hold, or the
            whole plan if that was promised. It is a cautious estimate from the fitted days.
        route_reliabilities: the same for each route.
        route_names: numbers from 1, or the names in the present plan's file.
        held_out: its overflows on the days that were held out.
        uncertainty: the set that it was searched under. For the present plan, no demand at all.
        violations: the rules that it breaks under that set. Only the present plan can have any.
    """

    plan: Plan = field(repr=False)
    cost: float
    reliability: float
    route_reliabilities: tuple[float, ...] = field(repr=False)
    route_names: tuple[str, ...] = field(repr=False)
    held_out: Replay = field(repr=False)
    routes: tuple[RouteReport, ...] = field(repr=False)
    uncertainty: UncertaintySet = field(repr=False)
    violations: tuple[str, ...] = field(repr=False)


@dataclass(frozen=True)
class Proposal:
    """What `plan` found.

    Attributes:
        options: from the cheapest to the most reliable. Empty if there is no plan at all.
        present: the plan in use, judged in the same way.
        warnings: why the promise is not kept, or may not be. They are also logged.
    """

    instance: Instance
    promise: Promise
    days: Days = field(repr=False)
    options: tuple[Option, ...]
    present: Option | None
    warnings: tuple[str, ...] = ()

    @property
    def chosen(self) -> Option | None:
        """The cheapest option that keeps the promise, or else the most reliable."""
        return next(filter(self.keeps, self.options), self.options[-1] if self.options else None)

    @property
    def kept(self) -> bool:
        """Whether an option keeps the promise."""
        return any(map(self.keeps, self.options))

    def keeps(self, option: Option) -> bool:
        return option.reliability >= self.promise.reliability - 1e-12

    def number_of(self, option: Option) -> int:
        """Its place among the options, from 1."""
        return self.options.index(option) + 1


def evaluate_present(
    instance: Instance, present: Plan | PlanFile, days: Days, promise: Promise
) -> Option:
    """Evaluate the plan in use. It may break rules, and its overloads show in its reliability."""
    plan = present if isinstance(present, Plan) else present.plan
    names = _numbers(plan) if isinstance(present, Plan) else present.route_names
    if not plan.routes:
        raise InputError("the present plan has no routes.")
    for name, route in zip(names, plan.routes, strict=True):
        if not (report := check(instance, Plan([route]))).routes:
            fault = renamed(report.violations[0], [name])
            raise InputError(f"the present plan cannot be driven: {fault}.")
    option = evaluate(instance, plan, Nominal(0 * instance.demand), days, promise)
    violations = tuple(renamed(violation, names) for violation in option.violations)
    return replace(option, route_names=names, violations=violations)


def _numbers(plan: Plan) -> tuple[str, ...]:
    return tuple(str(number) for number in range(1, len(plan.routes) + 1))


def evaluate(
    instance: Instance, plan: Plan, uncertainty: UncertaintySet, days: Days, promise: Promise
) -> Option:
    """Cost a plan, estimate its reliability, and replay it on the held-out days."""
    report = check(instance, plan, uncertainty)
    loads, capacities = loads_and_capacities(instance, plan, days.fitted)
    return Option(
        plan=plan,
        cost=report.cost,
        reliability=float(ndtr(promise.score_of(loads, capacities, days.growth))),
        route_reliabilities=tuple(ndtr(route_scores(loads, capacities, days.growth)).tolist()),
        route_names=_numbers(plan),
        held_out=replay(instance, plan, days.demand[days.held_out]),
        routes=report.routes,
        uncertainty=uncertainty,
        violations=report.violations,
    )
