"""Which vehicles to add when `plan` finds no plan that keeps the promise with the fleet as it is.

`plan_with_fewest_added` searches with a *spare* for each limited vehicle type: a copy in any
number, whose fixed cost is raised by as much as a whole plan costs. That search uses as few spares
as it can. They are then taken away one at a time, for as long as the usual searches still succeed.
"""

import math
from collections.abc import Callable, Sequence
from copy import copy
from dataclasses import replace

from rhvrp.model import Instance, Plan, Route
from rhvrp.model.plan import vehicles_used
from rhvrp.reliability.frontier import Candidate, Frontier

# A search is long if it has so many iterations per customer. docs/benchmarks.md says how seldom a
# much longer one then keeps a promise that this one has missed.
LONG_SEARCH = 500


def plan_with_fewest_added(
    instance: Instance, new_frontier: Callable[[Instance], Frontier], *, any_plan: bool
) -> Candidate | None:
    """Return a plan that meets the target with few vehicles beyond the fleet's, or None.

    Args:
        new_frontier: returns the searches of `plan` for an instance, before they have run.
        any_plan: whether to settle for a plan for an average day, if no fleet meets the target.
    """
    unlimited = new_frontier(_with_counts(instance, [None] * instance.num_types))
    unlimited.search_for_average()
    if unlimited.best is None:
        return None
    with_spares, originals = _with_spares(instance, surcharge=unlimited.best.cost or 1.0)
    frontier = new_frontier(with_spares)
    frontier.trace()
    least_score = -math.inf if any_plan and not frontier.meets_target else frontier.target.score
    if (best := frontier.cheapest_with(least_score)) is None:
        return None
    routes = (Route(originals[r.vehicle_type - 1] + 1, r.customers) for r in best.plan.routes)
    best = best._replace(plan=Plan(routes, best.plan.outsourced))

    for index in range(instance.num_types):
        # With just one vehicle added, one fewer is the fleet on which `plan` has failed already.
        while (added := list(added_vehicles(instance, best.plan)))[index] and sum(added) > 1:
            added[index] -= 1
            frontier = new_frontier(with_added(instance, added))
            frontier.trace()
            if (leaner := frontier.cheapest_with(least_score)) is None:
                break
            best = leaner
    return best


def added_vehicles(instance: Instance, plan: Plan) -> tuple[int, ...]:
    """Return how many more vehicles of each type the plan uses than the fleet has."""
    pairs = zip(instance.fleet, vehicles_used(plan, instance.num_types), strict=True)
    return tuple(0 if v.count is None else max(0, used - v.count) for v, used in pairs)


def with_added(instance: Instance, added: Sequence[int]) -> Instance:
    """Return a copy of the instance with so many more vehicles of each type."""
    pairs = zip(instance.fleet, added, strict=True)
    return _with_counts(instance, [None if v.count is None else v.count + k for v, k in pairs])


def _with_counts(instance: Instance, counts: Sequence[int | None]) -> Instance:
    other = copy(instance)
    other.fleet = tuple(replace(v, count=k) for v, k in zip(instance.fleet, counts, strict=True))
    return other


def _with_spares(instance: Instance, surcharge: float) -> tuple[Instance, list[int]]:
    """Return the instance with the spares, and the index of each of its types in the old fleet."""
    limited = {k: vehicle for k, vehicle in enumerate(instance.fleet) if vehicle.count is not None}
    spares = (replace(v, count=None, fixed_cost=v.fixed_cost + surcharge) for v in limited.values())
    originals, other = [*range(instance.num_types), *limited], copy(instance)
    other.fleet, other.allowed = (*instance.fleet, *spares), instance.allowed[:, originals]
    other.matrix, other.times = (
        matrices if matrices is None or matrices.ndim == 2 else matrices[originals]
        for matrices in (instance.matrix, instance.times)
    )
    return other, originals
