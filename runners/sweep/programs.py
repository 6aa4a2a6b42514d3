"""A program as a method: it is given the problem in files, and each plan that it writes is checked.

At its time limit, a program has a few seconds to save its plan and end. It knows the limit from
`{seconds}`, or else gets SIGTERM. If it takes longer than any method may, or has to be killed, it
has searched for too long. Then its last plan counts only if it wrote none in time.
"""

import math
import signal
import tempfile
import time
from copy import copy
from dataclasses import dataclass, replace
from itertools import chain, repeat
from pathlib import Path

from rhvrp.errors import InputError
from rhvrp.formats.benchmarks.vrplib_writer import types_in_file, why_not_vrplib, write_vrplib
from rhvrp.formats.plans.json_plan import read_json
from rhvrp.formats.plans.sol import read_sol
from rhvrp.formats.sets import why_no_set_file, write_set
from rhvrp.formats.user_files import add_error_location, read_bytes
from rhvrp.methods import Task
from rhvrp.methods.registry import Declaration
from rhvrp.model import FEATURES, Instance, Plan, check
from rhvrp.peers.deterministic import why_uncertain
from rhvrp.results.rows import longest_allowed_run
from rhvrp.runners.sweep.commands import Command
from rhvrp.runners.sweep.supervisor import RunningProgram
from rhvrp.uncertainty import UncertaintySet

# A program starts its own clock only once it has loaded, and may look at it seldom. So its time to
# end is the larger of these seconds and this share of its limit.
_GRACE_SECONDS, _GRACE_SHARE = 3.0, 0.1

# The pause between two looks at the plan's file. It grows with the time that a check takes, so
# that checking takes little from the program's core.
_SHORTEST_PAUSE, _LONGEST_PAUSE, _PAUSE_PER_CHECK = 0.01, 0.5, 10

_HARD_LIMIT_MARGIN = 2.0  # The seconds in which a row must get to the driver.

_FILE_NAMES = {"{instance}": "instance.vrp", "{set}": "set.json", "{plan}": "plan.sol"}


class ProgramError(Exception):
    """The error for a program that could not start, crashed, or broke a rule of its run."""


@dataclass(frozen=True)
class Program:
    """A command that stands in for a method's function. Its pickle holds the command's files.

    Attributes:
        deadline: the value of `time.monotonic` at which the run fails, whatever its limits are.
    """

    name: str
    command: Command
    deadline: float = math.inf

    @property
    def __name__(self) -> str:
        return self.name

    @property
    def _declared(self) -> Declaration:
        """What the decorator `method` would state. The VRPLIB writer decides on the features."""
        return Declaration(unsupported=self._unsupported, serves=tuple(FEATURES))

    def require_limit(self, has_iteration_limit: bool) -> None:
        """Raise `InputError` unless the command takes the kind of limit that its runs have."""
        has = self.command.has
        if has_iteration_limit and (has("{seconds}") or not has("{iterations}")):
            raise InputError(
                "iterations is set, so the command needs {iterations} in place of {seconds}. "
                "Or give the program a time limit in a grid of its own."
            )
        if has("{iterations}") and not has_iteration_limit:
            raise InputError("the command has {iterations}, but iterations is not set.")

    def within(self, hard_limit: float) -> "Program":
        """Return a copy that ends just before its worker would be killed, and so keeps its plan."""
        margin = min(_HARD_LIMIT_MARGIN, hard_limit / 4)
        return replace(self, deadline=time.monotonic() + hard_limit - margin)

    def __call__(self, task: Task) -> None:
        """Run the program in an empty folder, and offer its plans.

        Raises:
            ProgramError: if it cannot start, reaches the deadline, writes to its own code, or ends
                by itself with a status other than 0.
        """
        with tempfile.TemporaryDirectory(prefix="rhvrp-run-", ignore_cleanup_errors=True) as name:
            paths = {placeholder: Path(name, file) for placeholder, file in _FILE_NAMES.items()}
            with task.monitor.paused():
                plans = _PlanWatcher(paths["{plan}"], self._write_problem(task, paths), task)
                words = self._words(task, paths)
                running = _start(words, Path(name))
            with running:
                self._follow(running, plans, task)
                self._finish(running, plans, task)
        if reason := self.command.why_overwritten(words):
            raise ProgramError(reason)

    def _unsupported(self, instance: Instance, uncertainty: UncertaintySet) -> str | None:
        if self.command.has("{set}"):
            return why_not_vrplib(instance) or why_no_set_file(uncertainty)
        uncertain = why_uncertain(uncertainty)
        return why_not_vrplib(instance) or (uncertain and f"without {{set}}, {uncertain}")

    def _write_problem(self, task: Task, paths: dict[str, Path]) -> Instance:
        """Write the program's input, and return the instance as it is there: without ids."""
        instance = copy(task.instance)
        instance.ids = None
        if self.command.has("{set}"):
            write_set(paths["{set}"], instance, task.uncertainty)
        else:
            instance.demand = task.uncertainty.most_gain
        write_vrplib(paths["{instance}"], instance)
        return instance

    def _words(self, task: Task, paths: dict[str, Path]) -> list[str]:
        limits = {
            "{seconds}": f"{task.monitor.time_limit:.12g}",
            "{iterations}": task.iteration_limit,
        }
        return self.command.filled_in({**paths, **limits, "{seed}": task.seed})

    def _follow(self, running: RunningProgram, plans: "_PlanWatcher", task: Task) -> None:
        """Offer the program's plans until it has ended, or until its time is up."""
        pause = _SHORTEST_PAUSE
        while not running.has_ended(min(pause, task.seconds_left, self._seconds_to_deadline())):
            began = time.perf_counter()
            plans.look()
            if task.monitor.expired():
                return
            pause = _PAUSE_PER_CHECK * (time.perf_counter() - began)
            pause = min(max(pause, _SHORTEST_PAUSE), _LONGEST_PAUSE)

    def _finish(self, running: RunningProgram, plans: "_PlanWatcher", task: Task) -> None:
        """Let the program end or else kill it, and offer its last plan if that counts."""
        ends_itself = self.command.has("{seconds}") and not task.monitor.interrupted
        is_signalled = running.status is None and not ends_itself
        if is_signalled:
            running.send_signal(signal.SIGTERM)
        grace = max(_GRACE_SECONDS, _GRACE_SHARE * task.monitor.elapsed)
        if running.has_ended(min(grace, self._seconds_to_deadline())):
            late = task.monitor.elapsed > longest_allowed_run(task.monitor.time_limit)
            if late and plans.has_feasible:
                task.reason = f"{self.name} ended too late for its plans after the limit to count"
            else:
                plans.look(is_last=not (is_signalled and plans.has_feasible))
            if running.status and not is_signalled:
                raise ProgramError(f"{self.name} ended with {_describe_status(running.status)}")
            return
        running.send_signal(signal.SIGKILL)
        running.has_ended(None)
        task.reason = f"{self.name} was killed {grace:.3g} s after its limit"
        if not plans.has_feasible:
            plans.look()
        self._seconds_to_deadline()  # The hard limit may have cut its time short.

    def _seconds_to_deadline(self) -> float:
        """Return the seconds until the hard limit, and raise `ProgramError` if there are none."""
        if (seconds := self.deadline - time.monotonic()) <= 0:
            raise ProgramError(f"{self.name} was still running at the hard limit")
        return seconds


class _PlanWatcher:
    """The file to which a program writes its plans, and which may be half written at any time.

    Attributes:
        has_feasible: whether the task has accepted any of the plans.
    """

    def __init__(self, path: Path, instance: Instance, task: Task) -> None:
        self.has_feasible = False
        self._path, self._instance, self._task = path, instance, task
        self._offered: bytes | None = None

    def look(self, is_last: bool = False) -> None:
        """Offer the file's plan if it is new. Only at the last look is an unfinished one wrong."""
        try:
            if not self._path.is_file():
                raise InputError("there is no such file.")
            if (content := read_bytes(self._path)) == self._offered:
                return
            plan = self._parse(content.decode("utf-8-sig", errors="replace"))
        except InputError as error:
            if is_last:
                self._task.reason = f"{self._task.name} left no plan in {{plan}}: {error}"
            return
        if is_last or self._is_finished(plan):
            self._offered = content
            self.has_feasible |= self._task.offer(plan)

    def _is_finished(self, plan: Plan) -> bool:
        """Return whether the plan names all customers, or is feasible with the rest outsourced."""
        task, visits = self._task, sum(len(route.customers) for route in plan.routes)
        if visits + len(plan.outsourced) >= task.instance.num_customers:
            return True
        return check(task.instance, plan, task.uncertainty).feasible

    def _parse(self, text: str) -> Plan:
        name = Path(self._path.name)
        with add_error_location(name):
            if not text.lstrip().startswith(("{", "[")):
                return read_sol(text, name, self._instance).plan
            plan = read_json(text, name, self._instance, departures=False).plan
            # The file has no type without vehicles, and equal neighbours look like one type there.
            types = types_in_file(self._instance)
            if any(route.vehicle_type > len(types) for route in plan.routes):
                raise InputError(f"vehicle_type must be at most {len(types)}.")
        vehicles = [chain(own, repeat(own[-1])) for own in types]
        routes = (replace(r, vehicle_type=next(vehicles[r.vehicle_type - 1])) for r in plan.routes)
        return Plan(routes, plan.outsourced)


def _start(words: list[str], folder: Path) -> RunningProgram:
    try:
        return RunningProgram(words, folder)
    except OSError as error:
        raise ProgramError(
            f"{Path(words[0]).name} cannot be started: {error.strerror or error}. It must be "
            "built for this node, or be a script whose line #! names an interpreter there."
        ) from None


def _describe_status(status: int) -> str:
    if status > 0:
        return f"exit status {status}"
    return f"signal {-status} ({signal.strsignal(-status)})"
