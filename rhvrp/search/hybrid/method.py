"""`hybrid` as a method: its threads, and what they share."""

from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import partial

from rhvrp.methods import Task, method
from rhvrp.model import Instance
from rhvrp.model.monitor import LimitError
from rhvrp.search.entry import compile_search, run_search
from rhvrp.search.hybrid.anneal import anneal, begin_episode
from rhvrp.search.hybrid.approximation import Approximation
from rhvrp.search.hybrid.elite import Elite, Individual
from rhvrp.search.hybrid.episode import Episodes, Start
from rhvrp.search.hybrid.exact_cover import explore
from rhvrp.search.hybrid.fleet_mix import MixProposer
from rhvrp.search.hybrid.params import HybridParams
from rhvrp.search.hybrid.pool import extract, new_pool, pool_routes
from rhvrp.search.hybrid.pricing import price_routes
from rhvrp.search.hybrid.relaxation import ascend, gather
from rhvrp.search.hybrid.savings import assign_chains, link_pairs
from rhvrp.search.hybrid.strategy import Strategy, first_cooling, is_long
from rhvrp.search.hybrid.team import ROUTES_PER_PART, Team
from rhvrp.search.routes.changes import take_routes
from rhvrp.search.routes.distances import measure_pairs
from rhvrp.search.routes.problem import mean_demand
from rhvrp.search.routes.storage import another_workspace
from rhvrp.search.run import SearchRun

# The features are listed by name, so that a new one is refused until this method heeds it.
_SERVES = (
    "time_windows",
    "max_duration",
    "max_distance",
    "max_stops",
    "open_routes",
    "end_depots",
    "missing_legs",
    "loads",
    "late_legs",
    "vehicle_service",
)
_OVERLOAD_STEP = 0.01  # Of a mean demand: a worst-case load can be over by next to nothing.


def _compile(constrained: bool = False) -> None:
    setting_up = (begin_episode, assign_chains, link_pairs, take_routes, measure_pairs)
    partitioning = (pool_routes, extract, gather, ascend, price_routes, explore)
    compile_search("hybrid", [anneal, *setting_up, *partitioning], constrained)


def _prepare(instance: Instance) -> None:
    if instance.features:
        _compile(constrained=True)


@method(parameters=HybridParams, warm_up=_compile, serves=_SERVES, prepare=_prepare)
def hybrid(task: Task, params: HybridParams) -> None:
    """Annealed ruin and recreate at Lagrangian prices, with regions and set partitioning."""
    run_search(task, partial(search, params=params), int(params.threads))


def search(run: SearchRun, params: HybridParams) -> None:
    """The first episode begins from the starting plan, if there is one."""
    problem = run.problem
    problem.overload_step = _OVERLOAD_STEP * mean_demand(problem)
    shared = params, Approximation(problem, run.monitor.checkpoint), new_pool(problem, run.random)
    more = [another_workspace(run.routes) for _ in range(int(params.threads) - 1)]
    members = [Episodes(run, routes, *shared) for routes in (run.routes, *more)]
    elite, mixes = Elite(run), MixProposer(run)
    lead, *others = (Strategy(run, params, member, elite, mixes) for member in members)
    members[0].set_up_first(Start(run.start_trips, problem.count))
    cooling = first_cooling(run, params)
    # A short first episode is as well made by each thread on its own.
    parts = min(len(members), run.routes.count // ROUTES_PER_PART) if is_long(run) else 1
    team = members[: max(1, parts)]
    with ThreadPoolExecutor(len(members), "hybrid") as threads, run.ending():
        going = [threads.submit(_go_on, run, other) for other in others[len(team) - 1 :]]
        first = Team(run, team, threads) if team[1:] else team[0]
        if first.anneal(cooling):
            elite.admit(Individual.of(run.routes))
        going += [threads.submit(_go_on, run, other) for other in others[: len(team) - 1]]
        _go_on(run, lead)
    for thread in going:
        thread.result()


def _go_on(run: SearchRun, strategy: Strategy) -> None:
    with run.ending(), suppress(LimitError):
        strategy.go_on()
