"""The main loop of `hybrid`, which chooses what to anneal next.

An *episode* is one annealing. The *elite* is a few good plans that differ from each other, and a
*fleet mix* is a number of vehicles of each type.

    build a first plan, anneal it, and admit it to the elite
    until the run is over:
        take the kind of step that is furthest behind its share of the work:
            restart        anneal a new plan
            scramble       anneal a random plan, at random temperatures and penalties
            another fleet  anneal an elite plan within another fleet mix
            recombine      anneal a crossing of two elite plans
            region         anneal a few neighbouring routes of an elite plan
            partition      recombine pooled routes by set partitioning, and anneal the result
        admit the result to the elite, if it is good or different enough

The shares and the first cooling depend on the run's limit, so a longer run does not pass through
the plans of a shorter one. But a first episode that takes most of the run is quenched at intervals,
so that a run that is stopped early still has a good plan.

Each thread runs this loop by itself. The threads share the elite and the pool of routes.
"""

import math
from collections import Counter
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import partial
from typing import NamedTuple

import numpy as np

from rhvrp.methods import Task, method
from rhvrp.model import Instance
from rhvrp.model.monitor import LimitError
from rhvrp.search.hybrid.column_generation import generate_columns
from rhvrp.search.hybrid.episode import Cooling, EpisodeRunner, EpisodeStart
from rhvrp.search.hybrid.exact_cover import search_cover
from rhvrp.search.hybrid.initial_plan import Approximation, assign_chains, link_pairs
from rhvrp.search.hybrid.iteration import anneal, begin_episode
from rhvrp.search.hybrid.params import HybridParams
from rhvrp.search.hybrid.partition import Partitioning
from rhvrp.search.hybrid.pool import (
    LONGEST_ROUTE,
    extract_columns,
    new_columns,
    new_pool,
    pool_routes,
)
from rhvrp.search.hybrid.population import (
    Elite,
    Individual,
    MixProposer,
    Region,
    crossover,
    draw_region,
)
from rhvrp.search.hybrid.relaxation import newton_step, select_core
from rhvrp.search.hybrid.team import ROUTES_PER_PART, Team
from rhvrp.search.routes.changes import take_routes
from rhvrp.search.routes.cost import fill_route_costs
from rhvrp.search.routes.distances import distances_between, measure_pairs
from rhvrp.search.routes.problem import ProblemData, mean_demand
from rhvrp.search.routes.storage import empty_routes_like, mean_route_size
from rhvrp.search.search_run import SearchRun, compile_search, run_search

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
    "time_costs",
    "outsourcing",
)
_OVERLOAD_STEP = 0.01  # A share of a mean demand, as a worst case can be over by next to nothing.

# Each kind of step's weight in sharing out the work. Partitioning gains nothing from a higher one,
# since it needs new routes, which mostly come from restarts.
_RESTART, _OTHER_FLEET, _RECOMBINE, _REGION, _PARTITION = 2.2, 0.6, 0.3, 0.7, 0.5
# Up to so many customers, where the other steps soon repeat themselves, scrambled episodes get half
# of the work. Their share then falls fast: from about 25 customers on they seldom gain.
_SCRAMBLE, _SCRAMBLED_UP_TO = 4.0, 15
# A *heat* is a factor on the start temperature. A better start gets less, so more of it survives.
_FRESH_HEAT, _REGION_HEAT, _FLEET_HEAT, _CHILD_HEAT, _POLISH_HEAT = 2.0, 1.8, 1.0, 0.55, 0.4

_WHOLE_UP_TO = 300  # Customers. Beyond them, steps on the whole plan get less and less of the work.
_ALL_IN_ONE = 2000  # Customers. From here on, the first episode takes the whole run.
_FIRST_SHARE_IF_WINDOWS = 0.6  # Windows lengthen it up to this share. Regions then gain more.
_REGION_SIZE = 60  # Customers in a region that is annealed, give or take a factor of two.
_PARTITIONED = 150  # Customers in a region that is partitioned.
_SHORT_EPISODES = 30  # After so many episodes' work, their length grows with the work's root.
_LARGEST_WINDOW_FACTOR = 2.3  # `_time_window_factor` rises from 1 at 100 customers to this at 300.
_STEP_OVERHEAD = 1000  # Iterations that take about as long as the Python code around a step.

# The first episode's `Prices.slack_reward`, and the highest that a later episode may draw.
_SLACK_REWARD, _MOST_SLACK_REWARD = 0.5, 0.8
# This share of episodes weighs overloads more, which suits some instances with large demands.
_STRICT_SHARE, _STRICT_OVERLOAD_WEIGHT = 0.2, 3.0


def _compile(constrained: bool = False) -> None:
    setting_up = (begin_episode, assign_chains, link_pairs, take_routes, measure_pairs)
    partitioning = (pool_routes, extract_columns, select_core, newton_step, generate_columns)
    others = (search_cover, fill_route_costs)
    compile_search("hybrid", [anneal, *setting_up, *partitioning, *others], constrained)


def _prepare(instance: Instance) -> None:
    if instance.features:
        _compile(constrained=True)


@method(parameters=HybridParams, warm_up=_compile, serves=_SERVES, prepare=_prepare)
def hybrid(task: Task, params: HybridParams) -> None:
    """Search by annealed ruin and recreate at Lagrangian prices, with set partitioning."""
    run_search(task, partial(_search, params=params), int(params.threads))


def _search(run: SearchRun, params: HybridParams) -> None:
    """Anneal a first plan, and then run the main loop on every thread."""
    problem = run.problem
    problem.overload_step = _OVERLOAD_STEP * mean_demand(problem)
    approximation = Approximation(problem, run.monitor.checkpoint)
    pool = new_pool(problem, run.random)
    plans = [run.routes, *(empty_routes_like(run.routes) for _ in range(int(params.threads) - 1))]
    runners = [EpisodeRunner(run, routes, params, approximation, pool) for routes in plans]
    elite, mixes = Elite(run), MixProposer(run)
    main_loops = [_Searcher(run, params, runner, elite, mixes).main_loop for runner in runners]

    runners[0].set_up_first(EpisodeStart(run.start_trips, problem.num_vehicles))
    cooling = _first_cooling(run, params)
    # A long first episode is shared among a team of threads. The rest begin their loops at once.
    parts = run.routes.count // ROUTES_PER_PART if problem.num_customers > _WHOLE_UP_TO else 1
    team = runners[: max(parts, 1)]
    with ThreadPoolExecutor(len(runners), "hybrid") as threads, run.ending():
        loops = [threads.submit(loop) for loop in main_loops[len(team) :]]
        episode = Team(run, team, threads) if len(team) > 1 else team[0]
        if episode.anneal(cooling):
            elite.admit(Individual.from_routes(run.routes))
        loops += [threads.submit(loop) for loop in main_loops[1 : len(team)]]
        main_loops[0]()
    for loop in loops:
        loop.result()  # This raises a thread's error.


class _Step(NamedTuple):
    """A kind of step: its method, its share of the work, and about how many iterations it takes."""

    take: Callable[[], None]
    share: float
    iterations: float


class _Searcher:
    """One thread of the search. The elite and the proposer of fleet mixes are shared."""

    def __init__(
        self,
        run: SearchRun,
        params: HybridParams,
        runner: EpisodeRunner,
        elite: Elite,
        mixes: MixProposer,
    ) -> None:
        self._run, self._params, self._problem = run, params, run.problem
        self._runner, self._elite, self._mixes = runner, elite, mixes
        self._random, self._columns = runner.random, new_columns(runner.annealer.pool)
        self._region_size = int(_REGION_SIZE * _time_window_factor(run.problem))
        self._work = 0.0  # In iterations, so that a seed gives one plan.

    def main_loop(self) -> None:
        """Until the run is over, take the step that is furthest behind its share of the work."""
        spent = Counter[Callable[[], None]]()
        with self._run.ending(), suppress(LimitError):
            while not self._run.is_over():
                step = min(
                    self._steps(), key=lambda s: (spent[s.take] + s.iterations / 2) / s.share
                )
                before = self._work
                step.take()
                spent[step.take] += int(self._work - before) + _STEP_OVERHEAD

    def _steps(self) -> list[_Step]:
        """Return the steps that can be taken now, with their shares at this stage of the run."""
        n = self._problem.num_customers
        whole = self._cooling(n, heat=1.0, length=1.0).iterations
        part = self._cooling(min(n, self._region_size), heat=1.0, length=1.0).iterations
        # Each of these weights falls from 1 towards 0: as the run goes on, or on larger instances.
        early = 1.001 - self._run.progress()
        small = min(1.0, (_WHOLE_UP_TO / n) ** 2)
        tiny = min(1.0, (_SCRAMBLED_UP_TO / n) ** 4)
        if not self._elite.members:
            return [_Step(self._restart, 1.0, whole), _Step(self._scramble, small, whole)]
        steps = [
            _Step(self._restart, _RESTART * small**2 * early, whole),
            _Step(self._try_another_fleet, _OTHER_FLEET * small * (0.2 + early), whole),
            _Step(self._recombine, _RECOMBINE * small, whole),
            _Step(self._rework_region, _REGION, part),
            _Step(self._scramble, _SCRAMBLE * tiny, whole),
        ]
        if self._params.partition:
            steps.append(_Step(self._partition, _PARTITION, 4 * part))
        return steps

    def _restart(self) -> None:
        """Anneal a new plan, built with slightly disturbed costs."""
        self._anneal(EpisodeStart([], self._problem.num_vehicles), _FRESH_HEAT)

    def _scramble(self) -> None:
        """Anneal a random plan at random scales, with no price on capacity but the penalty."""
        self._runner.set_up_scrambled()
        cooling = self._cooling(self._problem.num_customers, heat=1.0, length=1.0)
        self._work += cooling.iterations
        if self._runner.anneal(cooling._replace(slack_reward=0.0, overload_weight=0.0)):
            self._elite.admit(Individual.from_routes(self._runner.routes))

    def _try_another_fleet(self) -> None:
        """Anneal an elite plan within a promising fleet mix near its own."""
        parent = self._elite.draw(self._random)
        shuffled = [parent.trips[place] for place in self._random.permutation(len(parent.trips))]
        fleet = np.array(self._mixes.propose(parent))
        self._anneal(EpisodeStart(shuffled, fleet, fleet_is_paid=True), _FLEET_HEAT)

    def _recombine(self) -> None:
        """Anneal a crossing of two elite plans, or one plan, on a parent's mix or on any fleet."""
        random, problem, n = self._random, self._problem, self._problem.num_customers
        host = self._elite.draw(random)
        donor = self._elite.draw(random, other_than=host) if random.random() < 0.7 else host
        away = distances_between(problem.distances, 0, random.integers(1, n + 1), np.arange(n + 1))
        child = crossover(donor, host, away, share=random.uniform(0.15, 0.6))
        mix = (host.mix, donor.mix, None, None)[random.integers(4)]
        fleet = problem.num_vehicles if mix is None else np.array(mix)
        start = EpisodeStart(child, fleet, fleet_is_paid=mix is not None)
        self._anneal(start, _CHILD_HEAT, length=0.7)

    def _rework_region(self) -> None:
        """Anneal a few neighbouring routes of an elite plan, half the time of the best one."""
        random, elite = self._random, self._elite
        parent = elite.members[0] if random.random() < 0.5 else elite.draw(random)
        larger, hotter = 2 ** random.uniform(-1, 1, 2)
        region = draw_region(self._problem, parent, larger * self._region_size, random)
        # With windows, many short episodes on regions gain more than a few long ones.
        length = _time_window_factor(self._problem) ** -2
        self._anneal(region.start, hotter * _REGION_HEAT, length, region)

    def _partition(self) -> None:
        """Partition a region of the best plan: in its mix, in another, and in the whole fleet."""
        run, runner = self._run, self._runner
        best, *others = self._elite.members
        region = draw_region(self._problem, best, _PARTITIONED, self._random)
        if max(len(customers) for _, customers in region.start.trips) > LONGEST_ROUTE:
            return
        partitioning = Partitioning(run, runner.routes, runner.annealer.pool, self._columns, region)
        vehicle_types = [vehicle_type for vehicle_type, _ in region.start.trips]
        partitioning.try_mix(np.bincount(vehicle_types, minlength=self._problem.num_types))
        mixes = list(dict.fromkeys(member.mix for member in others if member.mix != best.mix))
        if mixes and region.start.customers is None:
            partitioning.try_mix(self._random.choice(mixes))
        partitioning.try_mix(None)
        run.count("partitionings")
        self._work += partitioning.work
        if partitioning.cheapest:
            run.count("partitioning_gains")
            start = region.start._replace(trips=partitioning.cheapest)
            self._anneal(start, _POLISH_HEAT, length=0.15, region=region)
        elif partitioning.likely is not None:
            start = region.start._replace(trips=partitioning.likely)
            self._anneal(start, _CHILD_HEAT, length=0.2, region=region)

    def _anneal(
        self, start: EpisodeStart, heat: float, length: float = 1.0, region: Region | None = None
    ) -> None:
        """Run an episode, and give the elite its result: a whole plan, or a cheaper region."""
        runner, random = self._runner, self._random
        runner.set_up(start, varied=True)
        size = runner.annealer.seeds.count
        heat *= _long_route_heat_factor(mean_route_size(runner.routes))
        weight = _STRICT_OVERLOAD_WEIGHT if random.random() < _STRICT_SHARE else 1.0
        reward = random.uniform(0, _MOST_SLACK_REWARD)
        cooling = self._cooling(size, heat, length)
        self._work += cooling.iterations
        if not runner.anneal(cooling._replace(slack_reward=reward, overload_weight=weight)):
            return
        if region is None or start.customers is None:
            self._elite.admit(Individual.from_routes(runner.routes))
        elif runner.annealer.best.plan.cost < region.cost * (1 - 1e-9):
            self._elite.replace_region(region.start.trips, runner.routes)

    def _cooling(self, size: int, heat: float, length: float) -> Cooling:
        """Return a schedule that gets longer late in a long run, when short ones find no more."""
        params, problem = self._params, self._problem
        short = _base_cooling(params, problem, problem.num_customers, 1.0, _SHORT_EPISODES)
        age = self._work / short.iterations
        return _base_cooling(params, problem, size, heat, length * math.sqrt(max(1.0, age)))


def _first_cooling(run: SearchRun, params: HybridParams) -> Cooling:
    """Return the first episode's schedule. On a large instance it takes a share of the run."""
    problem, n = run.problem, run.problem.num_customers
    heat = _CHILD_HEAT if run.is_warm_start else _FRESH_HEAT
    heat *= _long_route_heat_factor(mean_route_size(run.routes))
    cooling = _base_cooling(params, problem, n, heat, length=1.0)
    if n <= _WHOLE_UP_TO:
        return cooling
    plain = min(1.0, n / _ALL_IN_ONE)
    share = max(plain, min(_time_window_factor(problem) * plain, _FIRST_SHARE_IF_WINDOWS))
    # A shorter first episode has its plan soon enough, and quenches make it a little dearer.
    is_long = share > 0.5
    iterations = share * run.iteration_limit
    return cooling._replace(iterations=iterations, deadline=share, has_quenches=is_long)


def _base_cooling(
    params: HybridParams, problem: ProblemData, size: int, heat: float, length: float
) -> Cooling:
    """Return a schedule for `size` customers, at `heat` and `length` times the usual ones."""
    # A large plan ends colder, or some part of it would always be in disorder.
    cold = params.end_temperature * min(1.0, max(100 / problem.num_customers, 0.4))
    iterations = length * params.episode_length * size**2 * min(1.0, math.sqrt(100 / size))
    hot, factor = heat * params.start_temperature, _time_window_factor(problem)
    return Cooling(100 + factor * iterations, factor * hot, factor * cold, _SLACK_REWARD)


def _long_route_heat_factor(route_size: float) -> float:
    """Return how much hotter long routes must be to change shape; fitted on 5 to 120 stops."""
    return float(np.clip((route_size / 8) ** 0.6, 0.75, 5))


def _time_window_factor(problem: ProblemData) -> float:
    """Return how much hotter and longer episodes must be, as large plans with windows freeze."""
    most = _LARGEST_WINDOW_FACTOR if problem.limits.has_windows else 1.0
    return float(np.interp(problem.num_customers, [100, _WHOLE_UP_TO], [1.0, most]))
