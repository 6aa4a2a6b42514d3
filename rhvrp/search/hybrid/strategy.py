"""The outer loop of `hybrid`: what each thread anneals next."""

import math
from collections import Counter
from collections.abc import Callable

import numpy as np

from rhvrp.search.hybrid.elite import Elite, Individual, crossover
from rhvrp.search.hybrid.episode import Cooling, Episodes, Start
from rhvrp.search.hybrid.fleet_mix import MixProposer
from rhvrp.search.hybrid.params import HybridParams
from rhvrp.search.hybrid.partition import Partitioning
from rhvrp.search.hybrid.pool import LONGEST_ROUTE, new_columns
from rhvrp.search.hybrid.regions import Region, draw_region
from rhvrp.search.hybrid.scramble import random_scales, random_trips
from rhvrp.search.routes.distances import distances_between
from rhvrp.search.routes.problem import ProblemData
from rhvrp.search.run import SearchRun

# Each kind of step's share of the work. Halving or doubling one changes little, except that twice
# the partitioning did worse: it needs new routes, which mostly come from restarts.
_RESTART, _OTHER_FLEET, _RECOMBINE, _REGION, _PARTITION = 2.2, 0.6, 0.3, 0.7, 0.5
# Up to so many customers, where the other steps soon repeat themselves, scrambled episodes get half
# of the work. Their share then falls fast: from about 25 customers on they seldom gain.
_SCRAMBLE, _SCRAMBLED_UP_TO = 4.0, 15
# Multiples of the start temperature. The better a start is, the less of it is melted.
_FRESH_HEAT, _REGION_HEAT, _FLEET_HEAT, _CHILD_HEAT, _POLISH_HEAT = 2.0, 1.8, 1.0, 0.55, 0.4

_WHOLE_UP_TO = 300  # Customers. Beyond them, steps on the whole plan get less and less of the work.
_ALL_IN_ONE = 2000  # Customers. From here on, the first episode takes the whole run.
_REGION_SIZE = 60  # Customers, give or take a factor of two. Flat from 45 to 110.
_PARTITIONED = 150  # Customers. 100 did better on some instances, and worse on others.
_SHORT_EPISODES = 30  # After the work of so many, episodes grow with the root of the work done.
_MOST_RUGGED = 2.3  # With windows, from 300 customers on. At 100, any more than 1 did worse.
_SET_UP = 1000  # Iterations that take about as long as the Python around a step.

# The first episode's credit, and the most that a later one draws. 0.4 to 0.7 did alike, none worse.
_CREDIT, _MOST_CREDIT = 0.5, 0.8
_STRICT_SHARE, _STRICT_DEBIT = 0.2, 3.0  # Some instances with large demands do better so.


def is_long(run: SearchRun) -> bool:
    """Whether the first episode gets a share of the whole run, as suits a large plan."""
    return run.problem.num_customers > _WHOLE_UP_TO


def first_cooling(run: SearchRun, params: HybridParams) -> Cooling:
    n = run.problem.num_customers
    heat = (_CHILD_HEAT if run.warm else _FRESH_HEAT) * _stiffness(n / run.routes.count)
    cooling = _cooling(params, run.problem, n, heat, 1.0)
    if not is_long(run):
        return cooling
    share = min(1.0, _ruggedness(run.problem) * n / _ALL_IN_ONE)
    return cooling._replace(iterations=share * run.iteration_limit, deadline=share)


def _stiffness(route_size: float) -> float:
    """Long routes change their shape only when hotter. Fitted on 5 to 120 customers a route."""
    return float(np.clip((route_size / 8) ** 0.6, 0.75, 5))


def _ruggedness(problem: ProblemData) -> float:
    """A large plan with windows needs episodes that are hotter and longer, by this factor."""
    most = _MOST_RUGGED if problem.limits.has_windows else 1.0
    return float(np.interp(problem.num_customers, [100, _WHOLE_UP_TO], [1.0, most]))


def _cooling(
    params: HybridParams, problem: ProblemData, size: int, heat: float, length: float
) -> Cooling:
    """For so many customers. A large plan ends colder, or some part would always be astir."""
    cold = params.end_temperature * min(1.0, max(100 / problem.num_customers, 0.4))
    iterations = length * params.episode_length * size**2 * min(1.0, math.sqrt(100 / size))
    hot, rugged = heat * params.start_temperature, _ruggedness(problem)
    return Cooling(100 + rugged * iterations, rugged * hot, rugged * cold, _CREDIT)


class Strategy:
    """One thread's choices. The elite and the proposer of mixes are shared."""

    def __init__(
        self,
        run: SearchRun,
        params: HybridParams,
        episodes: Episodes,
        elite: Elite,
        mixes: MixProposer,
    ) -> None:
        self._run, self._params, self._problem = run, params, run.problem
        self._episodes, self._elite, self._mixes = episodes, elite, mixes
        self._random, self._columns = episodes.random, new_columns(episodes.annealer.pool)
        self._region_size = int(_REGION_SIZE * math.sqrt(_ruggedness(run.problem)))
        self._work = 0.0

    def go_on(self) -> None:
        """Until the run is over, take the step that is furthest behind its share of the work."""
        spent = Counter[Callable[[], None]]()
        while not self._run.over():
            steps = self._steps()
            step = min(steps, key=lambda each: (spent[each] + steps[each][1] / 2) / steps[each][0])
            before = self._work
            step()
            spent[step] += int(self._work - before) + _SET_UP

    def _steps(self) -> dict[Callable[[], None], tuple[float, float]]:
        """Each with its share, and about how many iterations it takes."""
        n, early = self._problem.num_customers, 1.001 - self._run.progress()
        whole, part = (
            self._cooling(size, 1.0, 1.0).iterations for size in (n, min(n, self._region_size))
        )
        small = min(1.0, (_WHOLE_UP_TO / n) ** 2)
        if not self._elite.members:
            return {self._restart: (1.0, whole), self._scramble: (small, whole)}
        tiny = min(1.0, (_SCRAMBLED_UP_TO / n) ** 4)
        steps = {
            self._restart: (_RESTART * small**2 * early, whole),
            self._try_another_fleet: (_OTHER_FLEET * small * (0.2 + early), whole),
            self._recombine: (_RECOMBINE * small, whole),
            self._rework_region: (_REGION, part),
            self._scramble: (_SCRAMBLE * tiny, whole),
        }
        if self._params.partition:
            steps[self._partition] = (_PARTITION, 4 * part)
        return steps

    def _restart(self) -> None:
        self._anneal(Start([], self._problem.count), _FRESH_HEAT)

    def _scramble(self) -> None:
        """Anneal a random plan at random scales, with no price on capacity but the penalty."""
        episodes, random, problem = self._episodes, self._random, self._problem
        episodes.set_up(Start(random_trips(problem, random), problem.count), varied=True)
        episodes.set_scales(random_scales(problem, random), problem.num_customers)
        cooling = self._cooling(problem.num_customers, 1.0, 1.0)._replace(credit=0.0, debit=0.0)
        self._work += cooling.iterations
        if episodes.anneal(cooling):
            self._elite.admit(Individual.of(episodes.routes))

    def _try_another_fleet(self) -> None:
        parent = self._elite.draw(self._random)
        shuffled = [parent.trips[place] for place in self._random.permutation(len(parent.trips))]
        self._anneal(Start(shuffled, np.array(self._mixes.propose(parent)), paid=True), _FLEET_HEAT)

    def _recombine(self) -> None:
        """Cross two members, or reheat one, in the fleet of either or in a free one."""
        random, problem, n = self._random, self._problem, self._problem.num_customers
        host = self._elite.draw(random)
        donor = self._elite.draw(random, other_than=host) if random.random() < 0.7 else host
        away = distances_between(problem.distances, 0, random.integers(1, n + 1), np.arange(n + 1))
        child = crossover(donor, host, away, share=random.uniform(0.15, 0.6))
        mix = (host.mix, donor.mix, None, None)[random.integers(4)]
        start = Start(child, problem.count) if mix is None else Start(child, np.array(mix), True)
        self._anneal(start, _CHILD_HEAT, 0.7)

    def _rework_region(self) -> None:
        random, elite = self._random, self._elite
        parent = elite.members[0] if random.random() < 0.5 else elite.draw(random)
        larger, hotter = 2 ** random.uniform(-1, 1, 2)
        region = draw_region(self._problem, parent, larger * self._region_size, random)
        self._anneal(region.start, hotter * _REGION_HEAT, 1.0, region)

    def _partition(self) -> None:
        """Within the best plan's mix, another of the elite, and the whole fleet."""
        run, episodes, (best, *others) = self._run, self._episodes, self._elite.members
        region = draw_region(self._problem, best, _PARTITIONED, self._random)
        if max(len(customers) for _, customers in region.start.trips) > LONGEST_ROUTE:
            return
        partitioning = Partitioning(
            run, episodes.routes, episodes.annealer.pool, self._columns, region
        )
        vehicles = [vehicle for vehicle, _ in region.start.trips]
        partitioning.try_mix(np.bincount(vehicles, minlength=self._problem.num_types))
        mixes = list(dict.fromkeys(member.mix for member in others if member.mix != best.mix))
        if mixes and region.start.customers is None:
            partitioning.try_mix(self._random.choice(mixes))
        partitioning.try_mix(None)
        run.count("partitionings")
        self._work += partitioning.work
        if partitioning.cheapest:
            run.count("partitioning_gains")
            self._anneal(
                region.start._replace(trips=partitioning.cheapest), _POLISH_HEAT, 0.15, region
            )
        elif partitioning.likely is not None:
            self._anneal(region.start._replace(trips=partitioning.likely), _CHILD_HEAT, 0.2, region)

    def _cooling(self, size: int, heat: float, length: float) -> Cooling:
        """Episodes get longer as a long run goes on: short ones have then found what they can."""
        params, problem = self._params, self._problem
        short = _cooling(params, problem, problem.num_customers, 1.0, _SHORT_EPISODES)
        age = self._work / short.iterations
        return _cooling(params, problem, size, heat, length * math.sqrt(max(1.0, age)))

    def _anneal(
        self, start: Start, heat: float, length: float = 1.0, region: Region | None = None
    ) -> None:
        episodes, random = self._episodes, self._random
        episodes.set_up(start, varied=True)
        size = episodes.annealer.num_seeds
        cooling = self._cooling(size, heat * _stiffness(size / episodes.routes.count), length)
        debit = _STRICT_DEBIT if random.random() < _STRICT_SHARE else 1.0
        self._work += cooling.iterations
        if not episodes.anneal(
            cooling._replace(credit=random.uniform(0, _MOST_CREDIT), debit=debit)
        ):
            return
        if region is None or start.customers is None:
            self._elite.admit(Individual.of(episodes.routes))
        elif episodes.annealer.best.cost < region.cost * (1 - 1e-9):
            self._elite.graft(region.start.trips, episodes.routes)
