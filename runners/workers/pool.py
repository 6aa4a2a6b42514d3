"""Running cells on the roster's actors, and hearing what becomes of them."""

import math
import time
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import ray

from rhvrp.model import CurvePoint, Plan
from rhvrp.results import Cell, Row, error_row
from rhvrp.runners.workers.cargo import Inputs
from rhvrp.runners.workers.roster import Member, Roster, short_cause

FIRST_LOOK_SECONDS = 2.0
"""A running cell is asked for its curve after this long, then whenever it is a tenth older."""


class Finished(NamedTuple):
    """A cell has its row, which may be an error."""

    cell: Cell
    row: Row


class Lost(NamedTuple):
    """A cell's worker died, perhaps through no fault of the cell's. `row` is the error."""

    cell: Cell
    row: Row


class Progressed(NamedTuple):
    """The points that a running cell has added to its curve, if any, since it was last asked."""

    cell: Cell
    points: list[CurvePoint]


Event = Finished | Lost | Progressed


@dataclass(eq=False)
class Job:
    """A cell on an actor."""

    cell: Cell
    member: Member
    hard_limit: float
    next_look: float
    known_points: int = 0
    began: float = field(default_factory=time.monotonic)

    @property
    def age(self) -> float:
        return time.monotonic() - self.began

    def failure(self, cause: str) -> Row:
        where = {"host": self.member.identity.host, "cpu": None}
        return error_row(self.cell, cause, self.age) | where


class Pool:
    """One cell per actor. Inputs travel through Ray, so workers need no shared disk.

    Ray ends the actors when the driver disconnects.
    """

    def __init__(
        self, roster: Roster, inputs: Mapping[tuple[str, str | None], Inputs], watch_curves: bool
    ) -> None:
        self.roster = roster
        self.jobs: dict[Any, Job] = {}
        self._looks: dict[Any, tuple[Any, Job]] = {}
        self._inputs = inputs
        self._shipped: dict[tuple[str, str | None], Any] = {}
        self._first_look = FIRST_LOOK_SECONDS if watch_curves else math.inf

    def submit(self, cell: Cell, start: Plan | None, hard_limit: float) -> None:
        """Start the cell on an idle actor."""
        source = (cell.problem.instance_digest, cell.problem.set_digest)
        if source not in self._shipped:
            self._shipped[source] = ray.put(self._inputs[source])
        member = self.roster.idle.pop()
        call = member.actor.run.remote(cell, self._shipped[source], start)
        self.jobs[call] = Job(cell, member, hard_limit, self._first_look)

    def poll(self, timeout: float) -> list[Event]:
        """All that has happened, after waiting at most `timeout` seconds for anything."""
        events: list[Event] = []
        for call in self._completed(timeout):
            if call in self.jobs:
                events.append(self._collect(call))
            elif call in self._looks:
                events += self._new_points(call)
            elif call in self.roster.calls:
                self.roster.advance(call)
        return [*events, *self._watch_jobs()]

    def _completed(self, timeout: float) -> list[Any]:
        calls = [*self.jobs, *self._looks, *self.roster.calls]
        if not calls:
            time.sleep(timeout)
            return []
        done, others = ray.wait(calls, timeout=timeout)
        if done and others:
            done += ray.wait(others, num_returns=len(others), timeout=0)[0]
        return list(done)

    def _collect(self, call: Any) -> Event:
        job = self.jobs.pop(call)
        try:
            row = ray.get(call)
        except ray.exceptions.RayError as error:
            self.roster.dismiss(job.member)
            return Lost(job.cell, job.failure(f"its worker was lost: {short_cause(error)}"))
        self.roster.idle.append(job.member)
        return Finished(job.cell, row)

    def _new_points(self, look: Any) -> Iterator[Event]:
        call, job = self._looks.pop(look)
        try:
            points = ray.get(look)
        except ray.exceptions.RayError:
            return  # The cell's own call reports the loss.
        job.known_points += len(points)
        job.next_look = job.age + max(FIRST_LOOK_SECONDS, job.age / 10)
        if call in self.jobs:
            yield Progressed(job.cell, points)

    def _watch_jobs(self) -> Iterator[Event]:
        for call, job in list(self.jobs.items()):
            age = job.age
            if age > job.hard_limit and not ray.wait([call], timeout=0)[0]:
                del self.jobs[call]
                self.roster.dismiss(job.member)
                cause = f"still running at the hard limit of {job.hard_limit:g} s"
                yield Finished(job.cell, job.failure(cause))
            elif age > job.next_look:
                job.next_look = math.inf
                look = job.member.actor.progress.remote(job.cell.key, job.known_points)
                self._looks[look] = (call, job)
