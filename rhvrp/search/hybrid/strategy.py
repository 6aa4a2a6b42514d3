"""The outer loop of `hybrid`: what to anneal next."""

from functools import partial

from rhvrp.methods import Task, method
from rhvrp.search.entry import compile_search, run_search
from rhvrp.search.hybrid.elite import Elite, crossover
from rhvrp.search.hybrid.episode import Episodes
from rhvrp.search.hybrid.fleet_mix import MixProposer
from rhvrp.search.hybrid.params import HybridParams
from rhvrp.search.hybrid.partition import Partitioning, can_partition
from rhvrp.search.hybrid.state import locality
from rhvrp.search.run import SearchRun

_FRESH_STARTS = 2  # Crossover needs two parents that owe nothing to each other.
_EPISODES_PER_PARTITIONING = 9  # It needs new routes in the pool to find anything new.


def search(run: SearchRun, params: HybridParams) -> None:
    """The first episode begins from the starting plan, if there is one."""
    strategy = _Strategy(run, params)
    strategy.anneal(heat=0.35 if run.warm else 1.0)
    while not run.over():
        if not strategy.elite.members or run.counters["episodes"] < _FRESH_STARTS:
            strategy.restart()
        elif strategy.partitioning_is_due():
            strategy.partition()
        elif run.random.random() < 0.1 + 0.4 * (1 - run.progress()) ** 2:
            strategy.try_another_fleet()
        else:
            strategy.recombine()


def _call_every_kernel(run: SearchRun) -> None:
    strategy = _Strategy(run, HybridParams())
    strategy.anneal()
    run.best.cost *= 2  # so that the partitioning has something to search for
    strategy.partition()


@method(parameters=HybridParams, warm_up=partial(compile_search, "hybrid", _call_every_kernel))
def hybrid(task: Task, params: HybridParams) -> None:
    """Annealed ruin and recreate over fleet mixes, with set partitioning."""
    run_search(task, partial(search, params=params))


class _Strategy:
    def __init__(self, run: SearchRun, params: HybridParams) -> None:
        self.run, self.params = run, params
        self.episodes, self.elite, self.mixes = Episodes(run, params), Elite(run), MixProposer(run)
        size = run.problem.num_customers**2 * locality(run.problem)
        self.full_length = 100 + params.episode_length * size
        self.partitioned_at = 0

    def anneal(self, heat: float = 1.0, length: float = 1.0) -> None:
        """Anneal the working plan, at these shares of the full temperature and length."""
        hot = heat * self.params.start_temperature
        if found := self.episodes.anneal(length * self.full_length, hot):
            self.elite.admit(found)

    def restart(self) -> None:
        self.episodes.start_from([], None)
        self.anneal()

    def try_another_fleet(self) -> None:
        parent = self.elite.draw()
        shuffled = [parent.trips[i] for i in self.run.random.permutation(len(parent.trips))]
        self.episodes.start_from(shuffled, self.mixes.propose(parent))
        self.anneal(heat=0.7)

    def recombine(self) -> None:
        """Cross two members, or reheat one, in the fleet of either or in a free one."""
        random, problem = self.run.random, self.run.problem
        host = self.elite.draw()
        donor = self.elite.draw(other_than=host) if random.random() < 0.7 else host
        remoteness = problem.distance[0, random.integers(1, problem.num_customers + 1)]
        child = crossover(donor, host, remoteness, share=random.uniform(0.15, 0.6))
        self.episodes.start_from(child, (host.mix, donor.mix, None, None)[random.integers(4)])
        self.anneal(heat=0.35, length=0.7)

    def partitioning_is_due(self) -> bool:
        waited = self.run.counters["episodes"] - self.partitioned_at >= _EPISODES_PER_PARTITIONING
        return self.params.partition and waited and can_partition(self.elite.members[0])

    def partition(self) -> None:
        """Partition within the best plan's mix, another of the elite, and the whole fleet."""
        run, pool = self.run, self.episodes.annealer.pool
        best, *others = dict.fromkeys(member.mix for member in self.elite.members)
        partitioning = Partitioning(run, pool)
        if (duals := partitioning.try_mix(best)) is not None:
            pool.duals[:] = duals
        if others:
            partitioning.try_mix(others[run.random.integers(len(others))])
        partitioning.try_mix(None)
        run.counters["partitionings"] += 1
        if partitioning.cheapest:
            run.counters["partitioning_gains"] += 1
            self.episodes.start_from(partitioning.cheapest, None)
            self.anneal(heat=0.25, length=0.25)
        self.partitioned_at = run.counters["episodes"]
