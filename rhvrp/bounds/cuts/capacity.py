"""The robust capacity inequalities: heterogeneous, fleet-dependent and cover.

All measure a set S of customers in vehicles of one type k, the *reference type*: by its
worst-case load, or by its weight in the type's knapsack. Both sizes are subadditive, and a route of
type h holds at most `ratio[h]` of either, so `sum_h ratio[h] (routes of type h into S) >= size(S)`.
Routes are whole, so no coefficient need exceed the right side.
"""

import math
from collections.abc import Iterator
from fractions import Fraction

import numpy as np

from rhvrp.bounds.cuts.set_search import CEILING_MARGIN, SetSearch
from rhvrp.bounds.fleet import Fleet
from rhvrp.bounds.flow import Flow, components
from rhvrp.bounds.rows import EdgeRow, VisitTerm, boundary, unit
from rhvrp.model.arrays import BoolArray, FloatArray

# Of the set search. One per type runs for many types, so it gets fewer.
_STARTS, _STARTS_PER_TYPE = 100, 16
_LARGEST_DIVISOR = 60  # Capacities such as 100 and 101 share no step that is worth rounding to.
_MOST_VEHICLES_EACH = 4  # Per node. A sensible set needs at most one, in the right type.


class CapacityCuts:
    """The separators of the three families, for one fleet."""

    def __init__(self, fleet: Fleet) -> None:
        self._fleet = fleet
        self._search = SetSearch(fleet)
        self._reference_types = [int(k) for k in np.unique(fleet.capacities, return_index=True)[1]]
        self._ratios = {kind: self._ratios_to(kind) for kind in self._reference_types}

    def capacity(self, flow: Flow) -> Iterator[EdgeRow]:
        """x(delta(S)) >= 2 ceil(size(S)) for the largest type, and for each type k

        x_k(delta(S)) + 2 sum_S (1 - y_ik) >= 2 ceil(size(S)).
        """
        largest, every_type = self._reference_types[-1], np.ones(flow.num_types)
        found = self._search.sets(flow.total, largest, min(flow.num_nodes, _STARTS))
        for inside in (*found, *components(flow.total > 0)):
            needed = _vehicles(self._sizes(largest, inside).max())
            yield EdgeRow("capacity", 2.0 * needed, (boundary(every_type, inside),))
        for kind in flow.used_types() if flow.num_types > 1 else ():
            only, visits = unit(flow.num_types, kind), flow.visits[kind]
            eligible = self._fleet.access[kind] & (visits > 0)
            for inside in self._search.sets(
                flow.edges[kind], kind, _STARTS_PER_TYPE, eligible=eligible, tolls=2 - 2 * visits
            ):
                lower = 2.0 * (_vehicles(self._sizes(kind, inside).max()) - inside.sum())
                yield EdgeRow(
                    "capacity", lower, (boundary(only, inside),), VisitTerm(only, -2.0 * inside)
                )

    def fleet_capacity(self, flow: Flow) -> Iterator[EdgeRow]:
        """s x(delta(S)) / 2 + sum_h ceil(s (ratio[h] - 1)) vehicles[h] >= ceil(s size(S)).

        The paper has s = 2; s = 1 is stronger where few larger vehicles are used.
        """
        depot, every_type = unit(flow.num_nodes, 0), np.ones(flow.num_types)
        for kind in self._reference_types[:-1]:
            excess = np.maximum(self._ratios[kind].max(axis=0) - 1, 0.0)
            larger = float(excess @ flow.vehicles)
            starts = min(flow.num_nodes, _STARTS) if larger < 0.5 else _STARTS_PER_TYPE
            for inside in self._search.sets(flow.total, kind, starts, threshold=2 * larger):
                size = self._sizes(kind, inside).max()
                for steps in (1, 2) if _sensible(size, inside) else ():
                    edges = (boundary(steps / 2 * every_type, inside),)
                    needed = _vehicles(steps * size)
                    vehicles = VisitTerm(np.minimum(np.ceil(steps * excess), needed), depot)
                    yield EdgeRow("fleet_capacity", needed, edges, vehicles)

    def cover(self, flow: Flow) -> Iterator[EdgeRow]:
        """The mixed-integer rounding of the fleet that a set needs.

        The paper's sets are the customers that need each capacity or more; tabu search adds others.
        """
        confined = self._confined_sets()
        for kind in self._reference_types:
            for inside in confined:
                for multiple in {1, 2, 3, self._common_divisor(kind)}:
                    yield from self._rounded(flow, kind, inside, multiple)
            if len(self._reference_types) > 1:
                weights = _rounding(self._ratios[kind].max(axis=0), 0.5)
                weighted = np.tensordot(weights, flow.edges, 1)
                for inside in self._search.sets(weighted, kind, _STARTS_PER_TYPE, threshold=-0.5):
                    yield from self._rounded(flow, kind, inside, 1)

    def _rounded(
        self, flow: Flow, kind: int, inside: BoolArray, multiple: int
    ) -> Iterator[EdgeRow]:
        """The routes of a type into the set are counted by its vehicles or by its boundary."""
        by_boundary = flow.crossing(inside) / 2 < flow.vehicles - 1e-6
        routes = np.where(by_boundary, flow.crossing(inside) / 2, flow.vehicles)
        serves = self._fleet.access[:, inside].any(axis=1)
        for size, ratios in zip(self._sizes(kind, inside), self._ratios[kind], strict=True):
            needed = multiple * (size - CEILING_MARGIN)
            if needed > 0 and needed % 1 > 1e-6 and _sensible(size, inside):
                weights = _rounding(multiple * ratios, needed % 1) * serves
                weights = np.minimum(weights, math.ceil(needed))
                if weights @ routes < math.ceil(needed):
                    edges = (boundary(weights * by_boundary / 2, inside),)
                    vehicles = VisitTerm(weights * ~by_boundary, unit(flow.num_nodes, 0))
                    yield EdgeRow(
                        "cover", math.ceil(needed), edges * bool(by_boundary.any()), vehicles
                    )

    def _sizes(self, kind: int, inside: BoolArray) -> FloatArray:
        load = self._fleet.uncertainty.worst_case_load(np.flatnonzero(inside))
        shares = self._fleet.models[kind].knapsack.shares
        return np.array([load / self._fleet.room[kind], shares @ inside])

    def _ratios_to(self, kind: int) -> FloatArray:
        """2 x types: the most of each size that one route holds."""
        fleet = self._fleet
        shares = fleet.models[kind].knapsack.shares
        by_weight = np.array([model.knapsack.most(shares) for model in fleet.models])
        by_weight = np.where(fleet.room <= fleet.room[kind], np.minimum(by_weight, 1), by_weight)
        return np.array([fleet.room / fleet.room[kind], by_weight])

    def _confined_sets(self) -> list[BoolArray]:
        """All customers, and for each capacity those whom no smaller vehicle can serve."""
        fleet = self._fleet
        customers = np.arange(fleet.access.shape[1]) > 0
        sets = [
            customers & ~fleet.access[fleet.capacities < fleet.capacities[kind]].any(axis=0)
            for kind in self._reference_types
        ]
        return list({inside.tobytes(): inside for inside in sets if inside.any()}.values())

    def _common_divisor(self, kind: int) -> int:
        """How often the capacities' greatest common divisor goes into this type's."""
        ratios = self._fleet.capacities / self._fleet.capacities[kind]
        fractions = [Fraction(ratio).limit_denominator(_LARGEST_DIVISOR) for ratio in ratios]
        return min(math.lcm(*(each.denominator for each in fractions)), _LARGEST_DIVISOR)


def _sensible(size: float, inside: BoolArray) -> bool:
    """A type far too small for the set would give coefficients that drown HiGHS's duals."""
    return size <= _MOST_VEHICLES_EACH * len(inside)


def _vehicles(size: float) -> int:
    return max(1, math.ceil(size - CEILING_MARGIN))


def _rounding(coefficients: FloatArray, fraction: float) -> FloatArray:
    """Mixed-integer rounding of a >= row whose right side has this fractional part."""
    rounded: FloatArray = np.floor(coefficients) + np.minimum(coefficients % 1 / fraction, 1.0)
    return rounded
