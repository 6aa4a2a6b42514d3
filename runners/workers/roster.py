"""The actors of a sweep: starting them, admitting them, and letting them go."""

import logging
import time
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, Literal

import ray

from rhvrp.model.result import Kind
from rhvrp.results.provenance import solver_hash
from rhvrp.runners.workers.stopping import HaltError
from rhvrp.runners.workers.worker import Identity, Solver, Worker

logger = logging.getLogger(__name__)

FEWEST_PENDING = 32
"""Actors without a core are what the autoscaler sees. A cluster may double at each step."""

FAILED_STARTS = 4
"""After so many in a row, a sweep without any worker gives up."""

PAUSE_SECONDS = 1.0

_RemoteWorker: Any = ray.remote(Worker)
_OPTIONS = {"num_cpus": 1, "max_concurrency": 2, "enable_task_events": False}
_NOWHERE = Identity("", "", 0, "")


@dataclass(eq=False)
class Member:
    """An actor. It is `cold` while another on its node compiles."""

    actor: Any
    state: Literal["pending", "cold", "warming", "ready"] = "pending"
    identity: Identity = _NOWHERE


class Roster:
    """Keeps as many warm actors as are wanted and the cluster has cores for.

    `methods` are those of our own that the sweep runs. Each node compiles them once.

    Attributes:
        calls: the start-up calls under way. Pass each to `advance` when it is done.
        idle: the warm actors without a cell.
    """

    def __init__(self, solver: Solver, methods: Sequence[tuple[Kind, str]]) -> None:
        self.calls: dict[Any, Member] = {}
        self.idle: list[Member] = []
        self._members: set[Member] = set()
        self._solver, self._methods = solver, methods
        self._warm_nodes: set[str] = set()
        self._refused: dict[str, str] = {}
        self._failed_starts, self._paused_until = 0, 0.0
        self._compile_question: Any = None

    def has_to_compile(self) -> bool:
        """Whether the first worker is known to have found the cache of compiled code lacking."""
        with suppress(ray.exceptions.RayError):  # also while there is no answer yet
            return bool(self._compile_question and ray.get(self._compile_question, timeout=0))
        return False

    def count(self, state: str) -> int:
        return sum(member.state == state for member in self._members)

    def resize(self, wanted: int) -> None:
        """Start or dismiss actors. One that runs a cell is never dismissed."""
        if len(self._members) > wanted:
            starting = [member for member in self._members if member.state != "ready"]
            starting.sort(key=lambda member: ["pending", "cold", "warming"].index(member.state))
            for member in [*starting, *self.idle][: len(self._members) - wanted]:
                self.dismiss(member)
        elif len(self._members) < wanted and time.monotonic() >= self._paused_until:
            placed = len(self._members) - self.count("pending")
            allowed = min(wanted, placed + max(placed, FEWEST_PENDING))
            for _ in range(allowed - len(self._members)):
                self._start()

    def advance(self, call: Any) -> None:
        """Take an actor to the next step of its start-up."""
        member = self.calls.pop(call)
        try:
            answer = ray.get(call)
        except ray.exceptions.RayError as error:
            self._failed_to_start(member, error)
            return
        if member.state == "pending":
            self._admit(member, answer)
        else:
            member.state, self._failed_starts = "ready", 0
            self._warm_nodes.add(member.identity.node)
            self.idle.append(member)
        self._warm_up(member.identity.node)

    def dismiss(self, member: Member) -> None:
        """End an actor, whatever it is doing."""
        ray.kill(member.actor)
        self._members.discard(member)
        if member in self.idle:
            self.idle.remove(member)
        if member.state != "ready":
            self.calls = {call: other for call, other in self.calls.items() if other is not member}
            self._warm_up(member.identity.node)

    def _start(self) -> None:
        elsewhere = {"ray.io/node-id": f"!in({','.join(self._refused)})"} if self._refused else None
        actor = _RemoteWorker.options(**_OPTIONS, label_selector=elsewhere).remote(self._solver)
        member = Member(actor)
        self._members.add(member)
        self.calls[actor.identify.remote(self._methods)] = member

    def _admit(self, member: Member, identity: Identity) -> None:
        member.identity, member.state = identity, "cold"
        if identity.solver_hash == solver_hash():
            return
        self.dismiss(member)
        if identity.node not in self._refused:
            self._refused[identity.node] = (
                f"{identity.host} has solver code {identity.solver_hash}, but the driver has "
                f"{solver_hash()}. Install the same rhvrp there, and do not edit it during a sweep."
            )
            logger.warning("A worker is refused: %s", self._refused[identity.node])
        if _nodes_with_cores() <= set(self._refused) and not self.count("ready"):
            raise HaltError(f"every node is refused: {self._refused[identity.node]}")

    def _warm_up(self, node: str) -> None:
        """One actor compiles for its node. The others wait, and then load its work."""
        here = [member for member in self._members if member.identity.node == node]
        cold = [member for member in here if member.state == "cold"]
        if node not in self._warm_nodes:
            cold = [] if any(member.state == "warming" for member in here) else cold[:1]
        for member in cold:
            member.state = "warming"
            self.calls[member.actor.warm_up.remote(self._methods)] = member
            if self._compile_question is None:
                self._compile_question = member.actor.has_to_compile.remote()

    def _failed_to_start(self, member: Member, error: Exception) -> None:
        self.dismiss(member)
        if time.monotonic() < self._paused_until:
            return  # Actors that fail together, as on a lost node, count once.
        self._failed_starts += 1
        self._paused_until = time.monotonic() + PAUSE_SECONDS * min(self._failed_starts, 30)
        if self._failed_starts == 1:
            logger.warning("A worker failed to start: %s", short_cause(error))
        if self._failed_starts >= FAILED_STARTS and not self.count("ready"):
            raise HaltError(f"no worker can start: {short_cause(error)}")


def _nodes_with_cores() -> set[str]:
    nodes = ray.nodes()  # type: ignore[no-untyped-call]
    return {node["NodeID"] for node in nodes if node["Alive"] and node["Resources"].get("CPU")}


def short_cause(error: Exception) -> str:
    """Ray's account of a failure, in one line."""
    if isinstance(error, ray.exceptions.OutOfMemoryError):
        return "out of memory: Ray ended the worker to save its node"
    if isinstance(error, ray.exceptions.ActorUnavailableError):
        return "it or its node no longer answers"
    if isinstance(error, ray.exceptions.RayTaskError):
        return f"{type(error.cause).__name__}: {error.cause}"
    lines = [line.strip() for line in str(error).splitlines() if line.strip()]
    return (lines[-1] if lines else type(error).__name__)[:600]
