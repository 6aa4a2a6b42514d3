"""The order in which cells run."""

import heapq
import math
from collections import Counter, defaultdict, deque
from collections.abc import Callable, Sequence

from rhvrp.results import Cell

Duration = Callable[[Cell], float]


class Schedule:
    """Hands out long cells first, and each bound as soon as its problem's searches have ended.

    A search counts as long as itself plus the bound that waits for it. Cells that need
    several cores go before all others, the widest first, so that workers seldom change their size.

    Attributes:
        largest_node: its cores. Cells that need more go last, and then wait for a larger one.
    """

    def __init__(self, cells: Sequence[Cell], duration: Duration) -> None:
        self._searches_left = Counter(cell.problem.key for cell in cells if cell.kind == "search")
        self._held: dict[str, list[Cell]] = defaultdict(list)
        self._urgent: deque[Cell] = deque()
        free: list[Cell] = []
        for cell in cells:
            waits = cell.kind == "bound" and cell.problem.key in self._searches_left
            (self._held[cell.problem.key] if waits else free).append(cell)
        after = {problem: max(map(duration, held)) for problem, held in self._held.items()}
        # The sort is stable, so a problem's searches stay together and free its bound early.
        free.sort(key=lambda cell: -duration(cell) - after.get(cell.problem.key, 0.0))
        self._free, self._wide = deque[Cell](), defaultdict[int, deque[Cell]](deque)
        self.largest_node = math.inf
        self._queue(free)
        self._extra_bounds = sum(len(held) - 1 for held in self._held.values())
        self.running = 0

    @property
    def ready(self) -> int:
        """How many cells could start now."""
        return sum(map(len, self._wide.values())) + len(self._urgent) + len(self._free)

    @property
    def has_wide_cells(self) -> bool:
        return any(self._wide.values())

    @property
    def demand(self) -> int:
        """The most workers that the sweep can still use. A bound takes over its search's."""
        return self.running + self.ready + self._extra_bounds

    @property
    def next_cell(self) -> Cell:
        return self._next_queue()[0]

    def add(self, cells: Sequence[Cell]) -> None:
        """Further cells, none of which waits for another."""
        self._queue(cells)
        self._searches_left.update(cell.problem.key for cell in cells if cell.kind == "search")

    def holds_bound(self, problem: str) -> bool:
        """Whether a bound still waits for this problem's searches."""
        return problem in self._held

    def take(self) -> Cell:
        """The next cell, which is running until it is passed to `finish` or `retry`."""
        self.running += 1
        return self._next_queue().popleft()

    def retry(self, cell: Cell) -> None:
        self.running -= 1
        (self._wide[cell.cores] if cell.cores > 1 else self._urgent).appendleft(cell)

    def finish(self, cell: Cell) -> None:
        self.running -= 1
        if cell.kind == "search":
            problem = cell.problem.key
            self._searches_left[problem] -= 1
            if not self._searches_left[problem] and problem in self._held:
                self._extra_bounds -= len(self._held[problem]) - 1
                self._urgent.extend(self._held.pop(problem))

    def _queue(self, cells: Sequence[Cell]) -> None:
        for cell in cells:
            (self._wide[cell.cores] if cell.cores > 1 else self._free).append(cell)

    def _next_queue(self) -> deque[Cell]:
        sizes = [cores for cores, cells in self._wide.items() if cells]
        if fitting := [cores for cores in sizes if cores <= self.largest_node]:
            return self._wide[max(fitting)]
        return self._urgent or self._free or self._wide[min(sizes)]


def wall_seconds(cells: Sequence[Cell], duration: Duration, cores: int) -> float:
    """How long the cells take on so many cores, found by playing the schedule through."""
    schedule, now = Schedule(cells, duration), 0.0
    running: list[tuple[float, str, Cell]] = []
    while schedule.demand:
        while schedule.ready and (schedule.next_cell.cores <= cores or not running):
            cell = schedule.take()
            cores -= cell.cores
            heapq.heappush(running, (now + duration(cell), cell.key, cell))
        now, _, cell = heapq.heappop(running)
        cores += cell.cores
        schedule.finish(cell)
    return now
