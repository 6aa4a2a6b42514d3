"""What `plan` returns: a proposal, with its options and any larger fleet."""

from dataclasses import dataclass, field

from rhvrp.model import CostParts, Instance, Plan, RouteReport
from rhvrp.reliability.days import Days
from rhvrp.reliability.estimator import ReliabilityTarget
from rhvrp.reliability.replay import Replay
from rhvrp.text import listed
from rhvrp.uncertainty import UncertaintySet


@dataclass(frozen=True)
class Option:
    """One of the plans that `plan` offers, with its cost and its reliability.

    Attributes:
        plan: the routes, and the customers who are `outsourced` on every day.
        cost: the cost of the plan for one day.
        cost_parts: that cost, split into `fixed`, `distance`, `time` and `outsourcing`.
        reliability: the share of days on which the weakest route can be expected to hold, or the
            whole plan under `whole_plan`. It is a cautious estimate from the fitted days.
            Outsourced customers never overflow, so it is 1 for a plan without routes.
        route_reliabilities: the same estimate for each route.
        route_names: the routes' numbers from 1, or their names in the present plan's file.
        held_out: the result of `replay` on the days that were held out.
        routes: a `RouteReport` for each route, with its cost, loads and schedule.
        vehicles: how many vehicles of each type the plan uses.
        uncertainty: the set that the plan was searched under. For the plan in use, it holds
            only the demands of an average day.
        violations: the rules that the plan breaks under that set. Only the present plan has any.
    """

    plan: Plan = field(repr=False)
    cost: float
    cost_parts: CostParts = field(repr=False)
    reliability: float
    route_reliabilities: tuple[float, ...] = field(repr=False)
    route_names: tuple[str, ...] = field(repr=False)
    held_out: Replay = field(repr=False)
    routes: tuple[RouteReport, ...] = field(repr=False)
    vehicles: tuple[int, ...] = field(repr=False)
    uncertainty: UncertaintySet = field(repr=False)
    violations: tuple[str, ...] = field(repr=False)


@dataclass(frozen=True)
class LargerFleet:
    """The vehicles to add to a fleet with which `plan` has missed the promise, and their plan.

    Attributes:
        added: how many vehicles of each type to add.
        instance: the problem with those vehicles.
        option: a plan for that problem. It keeps the promise, unless no fleet was found that does.
            It is then for an average day, for which the given fleet had no plan either.
        is_needed: whether all searches were long, and none was interrupted. If not, a longer
            search may do with fewer vehicles.
    """

    added: tuple[int, ...]
    instance: Instance = field(repr=False)
    option: Option
    is_needed: bool = False

    def __str__(self) -> str:
        instance, phrases = self.instance, []
        for vehicle_type, count in enumerate(self.added, 1):
            vehicle = instance.fleet[vehicle_type - 1]
            home = f" at {instance.node_label(vehicle.depot)}" if instance.num_depots > 1 else ""
            if count:
                phrases.append(f"{count} x {vehicle.name or f'type {vehicle_type}'}{home}")
        return listed(phrases)


@dataclass(frozen=True)
class Proposal:
    """The outcome of `plan`: several options that trade cost for reliability, and the one to take.

    Attributes:
        instance: the problem that was planned.
        promise: the reliability that was asked for.
        days: the days of the history that were used, split into fitted and held-out ones.
        options: the plans from the cheapest to the most reliable; empty if no plan was found.
        present: the plan in use, evaluated in the same way, if one was given.
        warnings: why the promise is not kept, or may not be, and any rules that the present plan
            breaks. They are also logged.
        larger_fleet: the `LargerFleet` to have, if the promise is not kept and more vehicles help.
    """

    instance: Instance
    promise: ReliabilityTarget
    days: Days = field(repr=False)
    options: tuple[Option, ...]
    present: Option | None
    warnings: tuple[str, ...] = ()
    larger_fleet: LargerFleet | None = None

    @property
    def chosen(self) -> Option | None:
        """The cheapest option that keeps the promise, or else the most reliable, or else None."""
        return next(filter(self.keeps, self.options), self.options[-1] if self.options else None)

    @property
    def kept(self) -> bool:
        """Whether any option keeps the promise."""
        return any(map(self.keeps, self.options))

    def keeps(self, option: Option) -> bool:
        """Return whether the option's estimated reliability is at least the promised one."""
        return option.reliability >= self.promise.reliability - 1e-12

    def number_of(self, option: Option) -> int:
        """Return the option's place in `options`, counted from 1."""
        return self.options.index(option) + 1
