"""What a user might write, and sweeps of it that run in this process, without Ray."""

from dataclasses import replace

import numpy as np

from rhvrp import Polytope, UncertaintySet
from rhvrp.results import Sweep
from rhvrp.results.store import Store
from rhvrp.runners.sweep.actor import CellRunner
from rhvrp.runners.sweep.launch import prepare_folder
from rhvrp.runners.sweep.planning import compose_all, given_sweep, plan_launches
from rhvrp.runners.sweep.stored_code import CONSENT_FLAG
from support.bound_problems import with_fleet
from support.random_problems import VARIANTS, random_instance, random_set

MINE = """
import rhvrp

def singles(task, *, vehicle: int = 2, shape: float = 1.0):
    customers = range(1, task.instance.num_customers + 1)
    return rhvrp.Plan(rhvrp.Route(vehicle, [customer]) for customer in customers)

def half(task, share=0.5):
    task.prove(share * rhvrp.check(task.instance, task.start).cost)

def margin(instance, alpha):
    return rhvrp.Box((1 + alpha) * instance.demand)

class Peak(rhvrp.UncertaintySet):
    def __init__(self, demand, rise):
        self.demand, self.rise = demand, rise

    def worst_case_demand(self, customers):
        demand = self.demand.copy()
        demand[customers[demand[customers - 1].argmax()] - 1] *= 1 + self.rise
        return demand

def peak(instance, alpha, beta=0.25):
    return Peak(instance.demand, alpha + beta)
"""


class Hidden(UncertaintySet):
    """Any set, as a family that has nothing but its worst cases."""

    def __init__(self, inner):
        self._inner = inner

    def worst_case_demand(self, customers):
        return self._inner.worst_case_demand(customers)


def random_polytope(demand, rng):
    """Overlapping budgets, and rows of both signs, around a point that is inside."""
    rows = rng.integers(-1, 3, (4, len(demand))) * (rng.random((4, len(demand))) < 0.6)
    limits = rows @ demand + rng.uniform(0, 0.2, 4) * (abs(rows) @ demand)
    return Polytope(rows, limits, 0.5 * demand, rng.uniform(1, 1.8, len(demand)) * demand)


def problem_without_kernel(seed):
    """Half are polytopes. In half, some route fills each vehicle exactly."""
    rng = np.random.default_rng(seed)
    instance = random_instance(VARIANTS[seed % len(VARIANTS)], 6, rng)
    kind = rng.choice(["budget", "cardinality", "axis", "discrete"])
    demands = Hidden(random_set(kind, instance.demand, rng, spread=0.8))
    demands = random_polytope(instance.demand, rng) if seed % 2 else demands
    if rng.random() < 0.5:
        loads = [demands.worst_case_load(rng.permutation(6)[:3] + 1) for _ in instance.fleet]
        fleet = [replace(v, capacity=load) for v, load in zip(instance.fleet, loads, strict=True)]
        instance = with_fleet(instance, fleet)
    return instance, demands


def plan_sweep(line, out="out"):
    words = [*line.replace(CONSENT_FLAG, "").split(), f"out={out}"]
    configs = compose_all(words, False, None, run_stored_code=CONSENT_FLAG in line)
    (launch,) = plan_launches(configs, given=given_sweep(words, CONSENT_FLAG in line))
    return launch


def run_here(line, out="out"):
    return run_launch(plan_sweep(line, out))


def run_launch(launch):
    """All that the driver does, in turn. Returns the folder's rows."""
    folder = launch.settings.out
    design, runner = launch.design, CellRunner(launch.design.packed, launch.secrets)
    with Store(folder) as store:
        backlog, tuners = prepare_folder(launch, store)
        cells = sorted(backlog.cells, key=lambda cell: cell.kind == "bound")
        while cells := cells or [cell for tuner in tuners for cell in tuner.take()]:
            cell = cells.pop(0)
            inputs = design.inputs[cell.problem.instance_digest, cell.problem.set_digest]
            start = backlog.starts.get(cell.problem.key) if cell.kind == "bound" else None
            row = runner.row_of(cell, inputs, start and start.plan)
            store.append([row | {"solver_hash": design.code_of(cell.method)}])
            backlog.offer_start(row)
            for tuner in tuners:
                tuner.note(row)
        for tuner in tuners:
            tuner.save()
        store.tidy()
    return Sweep(folder).rows().to_pylist()
