"""Adaptive large neighbourhood search (Ropke and Pisinger, 2006), for every set and every rule."""

import math
import random
from collections.abc import Callable, Iterable

import rhvrp
from rhvrp.model import FEATURES


@rhvrp.method(serves=FEATURES)
def alns(task: rhvrp.Task, *, most_removed: int = 20, heat: float = 0.5, cycle: int = 5000) -> None:
    """Remove customers, insert them again and improve, while annealing in cycles."""
    instance, rng = task.instance, random.Random(task.seed)
    search = rhvrp.LocalSearch(instance, task.uncertainty, seed=task.seed)
    n, depots = instance.num_customers, instance.num_depots
    nearest = (instance.distance_matrices()[0, depots:, depots:].argsort() + 1).tolist()
    removals: list[Callable[[rhvrp.Plan, int], Iterable[int]]] = [
        lambda plan, count: rng.sample(range(1, n + 1), count),
        lambda plan, count: rng.choice(nearest)[:count],
        lambda plan, count: rng.choice(plan.routes).customers if plan.routes else [],
    ]
    weights = [1.0 for _ in removals]

    current = search.insert(task.start or rhvrp.Plan([]))
    task.offer(current)
    current = search.improve(current)
    cost = search.cost(current)
    best = cost if task.offer(current) else math.inf
    hottest = heat * rhvrp.check(instance, current).cost / n  # A share of a customer's cost.

    while not task.over():
        (chosen,) = rng.choices(range(len(removals)), weights)
        removal = removals[chosen]
        customers = removal(current, rng.randint(1, min(most_removed, n)))
        plan = search.improve(search.insert(search.remove(current, customers)))
        change = search.cost(plan) - cost
        # A removal that improves plans is drawn up to ten times as often.
        weights[chosen] += 0.01 * ((10 if change < -1e-9 else 1) - weights[chosen])

        temperature = hottest * 0.1 ** (task.iterations % cycle / cycle)
        if change <= temperature * rng.expovariate(1):
            current, cost = plan, search.cost(plan)
            if cost < best and search.is_feasible(plan) and task.offer(plan):
                best = cost
