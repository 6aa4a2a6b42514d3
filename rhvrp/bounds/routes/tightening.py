"""The rounds that tighten one node's relaxation, and the decision to branch instead."""

import math
from dataclasses import replace

import numpy as np

from rhvrp.bounds import branching
from rhvrp.bounds.branching import Split
from rhvrp.bounds.cuts.pool import CutPool
from rhvrp.bounds.cuts.subset_row import SubsetRow, subset_rows
from rhvrp.bounds.flow import Flow
from rhvrp.bounds.load_model import LoadModel
from rhvrp.bounds.params import BranchPriceParams
from rhvrp.bounds.routes.column_generation import ColumnGeneration, Converged
from rhvrp.bounds.routes.refinement import overloaded, refined
from rhvrp.bounds.routes.route_master import RouteMaster
from rhvrp.bounds.routes.route_node import RouteNode
from rhvrp.bounds.rows import EdgeRow, Inequality
from rhvrp.bounds.walks import Walks
from rhvrp.model.arrays import FloatArray

HARD_PRICING = 40_000_000
"""The work of an exact pricing beyond which the node is tightened no further."""

_SUBSET_ROWS_PER_ROUND = 50  # Few enough to take back, if they make pricing too hard.

# Shares of the node's gap, which counts as at most this share of its bound.
_WIDEST_GAP = 0.05
_STALL_IN_TWO_ROUNDS = 0.06  # With less, branching is the faster way up.
_GOOD_ROUND = 0.15  # With more, the cuts that leave pricing easy have not run out.
# A branching must beat a round of cuts, or nearly close one side.
_FLEET_GAIN_ON_BOTH_SIDES, _FLEET_GAIN_ON_ONE_SIDE = 0.12, 0.9


class Tightening:
    """Goes from what leaves pricing easy to what makes it hard.

    First come the cuts over edges, then a branching on the fleet if that promises much, then
    stricter load models and neighbourhoods, and last the subset rows.
    """

    def __init__(
        self,
        node: RouteNode,
        master: RouteMaster,
        cuts: CutPool,
        columns: ColumnGeneration,
        params: BranchPriceParams,
    ) -> None:
        self._node, self._master, self._run = node, master, master.run
        self._cuts, self._columns, self._params = cuts, columns, params
        self.restart()

    def restart(self) -> None:
        self._objectives = [-math.inf, -math.inf]
        self._saturated = False
        self._last_round: tuple[tuple[LoadModel, ...], list[SubsetRow]] | None = None

    def tighten_or_split(self, flow: Flow, last: Converged) -> Split | None:
        """Change the master and return None, or leave it and return how to branch."""
        objective = self._master.solution.objective
        gap = max(min(self._run.cutoff - objective, _WIDEST_GAP * objective), 1e-9)
        in_two, gain = (objective - np.array(self._objectives[-2:])) / gap
        self._objectives.append(objective)
        edge_cuts = self._cuts.violated(flow)
        if edge_cuts and gain > _GOOD_ROUND and self._node.depth == 0 and self._still_rough():
            self._add(edge_cuts, [], tidy=False)
            return None
        # A limit on the total capacity puts a high price on load, which only a rough model bears.
        rough = all(model.rough for model in self._node.models)
        fleet = branching.vehicle_splits(flow, self._run.fleet, total=rough)
        split = branching.strongest(self._master, fleet[: self._params.strong_branching])
        if split is not None and (not last.proved or _promising(split.gains / gap)):
            return split
        self._saturated |= last.work > HARD_PRICING
        worthwhile = in_two >= _STALL_IN_TWO_ROUNDS and not self._saturated
        if worthwhile and self._tighten(edge_cuts, gain):
            return None
        lengths = self._run.network.lengths
        others = branching.customer_splits(flow, lengths, self._params.strong_branching)
        return branching.strongest(self._master, others, rival=split)

    def cut_off(self, cuts: list[EdgeRow], flow: Flow) -> None:
        """Remove a whole flow that is no plan."""
        if self._node.pool is None and not self._saturated:
            self._refine(*self._master.support())
        self._master.add_rows([*cuts, *self._cuts.violated(flow)])

    def undo(self) -> bool:
        """Take back the last round, which made pricing too hard. False if there is none."""
        if self._last_round is None:
            return False
        self._node.models, added = self._last_round
        self._master.drop_rows(np.array([row in added for row in self._master.rows], bool))
        self._saturated, self._last_round = True, None
        return True

    def loosen(self) -> bool:
        """Go back to the easiest pricing. False if the node is there already."""
        subset = np.array([isinstance(row, SubsetRow) for row in self._master.rows], bool)
        if self._still_rough() and not subset.any():
            return False
        self._node.models = tuple(model.roughly() for model in self._run.fleet.models)
        self._master.drop_rows(subset)
        self._saturated = True
        return True

    def _still_rough(self) -> bool:
        return self._last_round is None and all(model.rough for model in self._node.models)

    def _tighten(self, edge_cuts: list[EdgeRow], gain: float) -> bool:
        node, (routes, values) = self._node, self._master.support()
        before = node.models
        models = (
            before if node.pool is not None else refined(self._run.fleet, before, routes, values)
        )
        subset: list[SubsetRow] = []
        if self._params.subset_row_cuts and (models == before or gain < _GOOD_ROUND):
            subset = self._subset_rows(routes, values)
        if not (edge_cuts or subset or models != before or self._columns.has_cycles(routes)):
            return False
        self._add(edge_cuts, subset, tidy=gain > 1e-9)
        self._columns.forbid_cycles(routes, self._master)
        self._use(models)
        self._last_round = before, subset
        return True

    def _subset_rows(self, routes: Walks, values: FloatArray) -> list[SubsetRow]:
        """A new cut inherits the memory of one on the same customers, which then falls idle."""
        size, pooled = self._master.num_nodes, self._node.pool is not None
        cuts = subset_rows(routes, values, size, _SUBSET_ROWS_PER_ROUND, full_memory=pooled)
        self._run.counters["subset_row_cuts"] += len(cuts)
        known = {row.members: row.memory for row in self._master.rows if isinstance(row, SubsetRow)}
        return [replace(cut, memory=cut.memory.union(known.get(cut.members, ()))) for cut in cuts]

    def _add(self, edge_cuts: list[EdgeRow], subset: list[SubsetRow], *, tidy: bool) -> None:
        """Tidying only after a gain rules out cycling."""
        if tidy:
            self._cuts.retire(self._master.tidy(self._columns.column_limit, patience=1))
        self._master.add_rows(list[Inequality]([*edge_cuts, *subset]))

    def _refine(self, routes: Walks, values: FloatArray) -> None:
        self._use(refined(self._run.fleet, self._node.models, routes, values))

    def _use(self, models: tuple[LoadModel, ...]) -> None:
        if models != self._node.models:
            self._node.models = models
            master = self._master
            master.drop_columns(overloaded(models, master.columns, master.num_nodes))


def _promising(gains: FloatArray) -> bool:
    return bool(gains.min() > _FLEET_GAIN_ON_BOTH_SIDES or gains.max() > _FLEET_GAIN_ON_ONE_SIDE)
