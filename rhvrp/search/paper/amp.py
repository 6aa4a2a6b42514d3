"""Adaptive memory programming: Algorithm 2 of the paper."""

from functools import partial

from rhvrp.methods import Task, method
from rhvrp.search.entry import compile_search, run_search
from rhvrp.search.paper.construction import Builder, construct, insert_leftovers, new_builder
from rhvrp.search.paper.params import AmpParams
from rhvrp.search.paper.reference_set import (
    ReferenceSet,
    add_provisional_route,
    new_reference_set,
    replace_worst,
    score_edges,
    store_plan,
)
from rhvrp.search.paper.state import new_tabu
from rhvrp.search.paper.tabu import TABU_KERNELS, TABU_SEARCH, tabu_search
from rhvrp.search.routes.changes import close_all
from rhvrp.search.run import SearchRun


def search(run: SearchRun, params: AmpParams) -> None:
    """The starting plan, if there is one, gives the first plan of the reference set."""
    builder, tabu = new_builder(run, int(params.shortlist)), new_tabu(run, params)
    memory = new_reference_set(run.problem, int(params.reference_size))
    for _ in range(int(params.reference_size)):
        if run.over() or not construct(run, builder):
            return
        replace_worst(memory, run.routes, tabu_search(run, tabu))
        close_all(run.routes)
    while not run.over() and _build_provisional(run, builder, memory, float(params.reuse)):
        replace_worst(memory, run.routes, tabu_search(run, tabu))
        close_all(run.routes)


def _warm_up() -> None:
    compile_search(TABU_SEARCH, [*TABU_KERNELS, add_provisional_route, store_plan, score_edges])


@method(parameters=AmpParams, warm_up=_warm_up)
def amp(task: Task, params: AmpParams) -> None:
    """Tabu searches from plans that are drafted from the routes of a reference set."""
    run_search(task, partial(search, params=params))


def _build_provisional(
    run: SearchRun, builder: Builder, memory: ReferenceSet, reuse: float
) -> bool:
    while add_provisional_route(builder, memory, reuse):
        if run.over():
            return False
    insert_leftovers(builder)
    return True
