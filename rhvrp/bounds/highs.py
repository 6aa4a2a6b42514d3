"""A linear program in HiGHS that grows, shrinks and is solved again from its last basis."""

from collections.abc import Callable
from typing import Any, NamedTuple

import highspy
import numpy as np
from numpy.typing import ArrayLike

from rhvrp.bounds.run import Run
from rhvrp.model.arrays import BoolArray, FloatArray, IntArray

_Status = highspy.HighsModelStatus
_DUAL_SIMPLEX, _PRIMAL_SIMPLEX = 1, 4
_NO_ITERATION_LIMIT = 2**31 - 1
_SECONDS_BETWEEN_CHECKS = 0.5
_AT_BOUND_OR_BASIC = (highspy.HighsBasisStatus.kLower, highspy.HighsBasisStatus.kBasic)


class NumericalError(Exception):
    """An LP could not be solved reliably. Its node keeps the bound that it had."""


class Sparse(NamedTuple):
    """Rows or columns in compressed form."""

    starts: ArrayLike
    indices: ArrayLike
    values: FloatArray

    @classmethod
    def of(cls, lines: FloatArray) -> "Sparse":
        line, index = np.nonzero(lines)
        return cls(np.searchsorted(line, np.arange(len(lines))), index, lines[line, index])

    def arguments(self) -> tuple[object, ...]:
        starts, indices = np.asarray(self.starts, np.int32), np.asarray(self.indices, np.int32)
        return len(self.values), starts, indices, self.values


class Basis(NamedTuple):
    """Which columns and rows are basic."""

    columns: BoolArray
    rows: BoolArray


class Solution(NamedTuple):
    objective: float
    values: FloatArray
    reduced_costs: FloatArray
    activities: FloatArray
    duals: FloatArray


class LinearProgram:
    """A minimisation over columns that are not negative."""

    def __init__(self, run: Run) -> None:
        self._run = run
        self._highs = highspy.Highs()
        self._set(output_flag=False, threads=1, presolve="off", solver="simplex")

    @property
    def num_rows(self) -> int:
        return int(self._highs.getNumRow())

    def add_rows(self, lower: FloatArray, upper: FloatArray, rows: Sparse) -> None:
        _checked(self._highs.addRows(len(lower), lower, upper, *rows.arguments()))

    def add_columns(self, costs: FloatArray, upper: FloatArray, columns: Sparse) -> None:
        lower = np.zeros(len(costs))
        _checked(self._highs.addCols(len(costs), costs, lower, upper, *columns.arguments()))

    def delete_rows(self, indices: IntArray) -> None:
        basis = self.basis()
        _checked(self._highs.deleteRows(*_index_set(indices)))
        if basis is not None and not basis.rows[indices].all():
            self.start_from(basis._replace(rows=np.delete(basis.rows, indices)))

    def delete_columns(self, indices: IntArray) -> None:
        """HiGHS forgets a basis that loses a column, but can mend one that it is given."""
        basis = self.basis()
        _checked(self._highs.deleteCols(*_index_set(indices)))
        if basis is not None and basis.columns[indices].any():
            self.start_from(basis._replace(columns=np.delete(basis.columns, indices)))

    def set_row_lower(self, row: int, lower: float) -> None:
        _checked(self._highs.changeRowBounds(row, lower, np.inf))

    def set_first_costs(self, costs: FloatArray) -> None:
        _checked(self._highs.changeColsCost(*_index_set(np.arange(len(costs))), costs))

    def basis(self) -> Basis | None:
        status, basic = self._highs.getBasicVariables()
        if status == highspy.HighsStatus.kError:
            return None
        basis = Basis(np.zeros(self._highs.getNumCol(), bool), np.zeros(self.num_rows, bool))
        basis.columns[basic[basic >= 0]] = True
        basis.rows[-1 - basic[basic < 0]] = True
        return basis

    def start_from(self, basis: Basis | None) -> None:
        """Rows that were added since the basis was taken start as basic."""
        if basis is None:
            return
        rows = basis.rows.tolist() + [True] * (self.num_rows - len(basis.rows))
        start = highspy.HighsBasis()
        start.col_status = [_AT_BOUND_OR_BASIC[basic] for basic in basis.columns.tolist()]
        start.row_status = [_AT_BOUND_OR_BASIC[basic] for basic in rows]
        start.alien = int(basis.columns.sum()) + sum(rows) != len(rows)
        _checked(self._highs.setBasis(start))

    def solve(self, *, primal: bool = False) -> Solution:
        """The optimum. The primal simplex suits new columns, and the dual one new rows."""
        if self._iterate(primal, _NO_ITERATION_LIMIT) != _Status.kOptimal:
            self._highs.clearSolver()
            if self._iterate(False, _NO_ITERATION_LIMIT) != _Status.kOptimal:
                raise NumericalError
        found = self._highs.getSolution()
        parts = (found.col_value, found.col_dual, found.row_value, found.row_dual)
        return Solution(self._highs.getObjectiveValue(), *map(np.array, parts))

    def estimate(self, iterations: int) -> float:
        """The objective after so many dual simplex iterations: a guide, never a bound."""
        self._iterate(False, iterations)
        return float(self._highs.getObjectiveValue())

    def solve_integer(
        self, cutoff: float, seconds: float, on_solution: Callable[[FloatArray], None]
    ) -> float:
        """Solve with whole columns, and return a bound on the solutions below the cutoff."""
        count, columns = _index_set(np.arange(self._highs.getNumCol()))
        _checked(self._highs.changeColsIntegrality(count, columns, np.ones(count, np.uint8)))
        self._set(solver="choose", presolve="on", mip_rel_gap=0.0, mip_abs_gap=0.0)
        self._set(objective_bound=cutoff, time_limit=min(seconds, self._run.monitor.remaining))
        self._highs.cbMipInterrupt.subscribe(
            lambda event: event.interrupt(self._run.monitor.expired())
        )
        self._highs.run()
        status, info = self._highs.getModelStatus(), self._highs.getInfo()
        if info.primal_solution_status == highspy.kSolutionStatusFeasible:
            on_solution(np.array(self._highs.getSolution().col_value))
        if status == _Status.kInfeasible:
            return cutoff
        if status in (_Status.kOptimal, _Status.kTimeLimit, _Status.kInterrupt):
            return min(float(info.mip_dual_bound), cutoff)
        return -np.inf

    def _iterate(self, primal: bool, iterations: int) -> Any:
        strategy = _PRIMAL_SIMPLEX if primal else _DUAL_SIMPLEX
        self._set(simplex_strategy=strategy, simplex_iteration_limit=iterations)
        seconds = _SECONDS_BETWEEN_CHECKS
        while True:
            self._run.checkpoint()
            # The limit of an LP counts the time of all its solves.
            allowed = min(seconds, self._run.monitor.remaining)
            self._set(time_limit=self._highs.getRunTime() + allowed)
            self._highs.run()
            if (status := self._highs.getModelStatus()) != _Status.kTimeLimit:
                return status
            seconds *= 1.5

    def _set(self, **options: object) -> None:
        for name, value in options.items():
            if self._highs.setOptionValue(name, value) != highspy.HighsStatus.kOk:
                raise RuntimeError(f"HiGHS refuses the option {name}={value}")


def _index_set(indices: ArrayLike) -> tuple[int, ArrayLike]:
    array = np.asarray(indices, np.int32)
    return len(array), array


def _checked(status: Any) -> None:
    if status == highspy.HighsStatus.kError:
        raise NumericalError
