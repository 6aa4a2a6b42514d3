"""Keeps the saved views and the solvers' means fresh, at a small share of the writer's time."""

import time
from collections.abc import Callable
from functools import partial

from mlflow.exceptions import MlflowException

from rhvrp.errors import InputError
from rhvrp.runners.tracking import views
from rhvrp.runners.tracking.connection import Connection
from rhvrp.runners.tracking.destination import SweepIdentity
from rhvrp.runners.tracking.ledger import Ledger
from rhvrp.runners.tracking.means import write_means
from rhvrp.runners.tracking.runs import MEAN_TAG, Runs

PAUSE_SECONDS = 5.0
CORE_SHARE = 0.02
"""The pause grows with the sweep, so that refreshing takes at most this much of a core."""

SHARED_PAUSE_SECONDS, SHARED_PAUSE_GROWTH = 30.0, 1.1
"""In someone else's store the replaced means stay in the bin, so ever fewer are made."""

_REFUSALS = ("PERMISSION_DENIED", "INVALID_PARAMETER_VALUE")  # an older server takes shorter tags


class Overview:
    """A store that forbids it, as one with permissions may, still gets its runs."""

    def __init__(
        self,
        connection: Connection,
        identity: SweepIdentity,
        sole_sweep: str | None,
        runs: Runs,
        warn: Callable[[str, Exception], None],
    ) -> None:
        means = (identity.means_experiment, identity.sweep_id, sole_sweep, MEAN_TAG)
        self._open = partial(Runs, connection, *means)
        self._own, self._runs, self._warn = connection.own, runs, warn
        self._means: Runs | None = None
        self._pause = PAUSE_SECONDS if connection.own else SHARED_PAUSE_SECONDS
        self._due, self._outdated, self._forbidden = 0.0, False, False

    def outdate(self) -> None:
        self._outdated = True

    def refresh(self, ledger: Ledger, *, now: bool = False) -> None:
        if self._forbidden or not self._outdated or not (now or time.monotonic() >= self._due):
            return
        first, began = self._means is None, time.process_time()
        try:
            self._write(ledger)
        except (MlflowException, InputError) as error:
            if isinstance(error, MlflowException) and error.error_code not in _REFUSALS:
                raise
            self._forbidden = True
            self._warn("the store refuses the means or the saved views", error)
        spent = 0.0 if first else time.process_time() - began
        self._outdated, self._due = False, time.monotonic() + max(self._pause, spent / CORE_SHARE)
        self._pause *= 1.0 if self._own else SHARED_PAUSE_GROWTH

    def _write(self, ledger: Ledger) -> None:
        self._runs.save_views(views.run_views(ledger.names.problems))
        if not any(solver.kind == "search" for solver in ledger.names.solvers):
            return
        if self._means is None:
            self._means = self._open()
            self._means.read_bin()
            self._means.save_views(views.means_views())
        write_means(self._means, ledger, shared=not self._own)
