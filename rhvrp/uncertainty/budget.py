"""Budget sets. A slot keeps its load and its customers' spread in each group: O(1) per update."""

import itertools
from collections.abc import Iterable, Sequence
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from rhvrp.errors import InputError
from rhvrp.jit import inline
from rhvrp.model.arrays import FloatArray, IntArray, float_array, whole_number
from rhvrp.model.fleet import fits
from rhvrp.model.knapsack import fractional_knapsack
from rhvrp.uncertainty.base import UncertaintySet
from rhvrp.uncertainty.loads import BUDGET, Loads, new_loads

_LOWER, _SPREAD = range(2)
_LOAD = 0  # shares its column with the group of NOBODY, whose spread is zero
_MOST_FLEXIBLE_GROUPS = 4  # Each doubles the linear pieces. The paper's set has four.


class Budget(UncertaintySet):
    """Demands between `lower` and `upper` whose total in each group stays within its limit.

    `groups` lists the customers of each group (B_l), and `limits` their totals (b_l). Groups may
    not overlap; a customer in none is bounded by `upper` alone. `names` label them in messages.

    Attributes:
        group_of: each customer's group, from 0; `len(groups)` for a customer in none.
        room: how far each group may rise above its lower demands, then infinity for no group.
    """

    FAMILY, STORED = "budget", ("lower", "upper", "group_of", "limits")

    def __init__(
        self,
        lower: ArrayLike,
        upper: ArrayLike,
        groups: Sequence[Iterable[int]],
        limits: ArrayLike,
        *,
        names: Sequence[str] | None = None,
    ) -> None:
        self.lower = float_array("lower", lower, (None,))
        self.upper = float_array("upper", upper, self.lower.shape)
        for index in np.flatnonzero(self.lower > self.upper):
            raise InputError(
                f"customer {index + 1} has a lower demand of {self.lower[index]:g}, "
                f"above its upper demand of {self.upper[index]:g}."
            )
        self.limits = float_array("limits", limits, (len(groups),))
        self.names = tuple(map(str, range(1, len(groups) + 1) if names is None else names))
        if len(self.names) != len(groups):
            raise InputError(f"there are {len(self.names)} names for {len(groups)} groups.")
        self.groups = tuple(map(self._members, self.names, groups))
        self.group_of = self._assign_groups()
        self.room = self._room()
        self.least_gain = np.where(np.isinf(self.room[self.group_of]), self.upper, self.lower)
        self.most_gain = np.minimum(self.upper, self.lower + self.room[self.group_of])

    def loads(self, slots: int) -> Loads:
        return new_loads(
            BUDGET,
            slots,
            # An upper demand of 1e15, for "no limit", would swallow the others in a tally.
            np.column_stack([self.lower, self.most_gain - self.lower]),
            constants=np.concatenate([[0.0], self.room]),
            labels=self.group_of + 1,
            tally_width=len(self.room) + 1,
        )

    def linear_pieces(self, limit: float) -> tuple[FloatArray, FloatArray]:
        """Each group either has all its customers at their upper demands, or uses all its room."""
        spreads = [
            np.where(self.group_of == group, self.most_gain - self.lower, 0.0)
            for group in range(len(self.groups))
        ]
        binding = [
            group
            for group in np.argsort(self.room[:-1])
            if fractional_knapsack(spreads[group], self.lower, limit) > self.room[group]
        ]
        flexible, highest = binding[:_MOST_FLEXIBLE_GROUPS], self.most_gain.copy()
        for group in binding[_MOST_FLEXIBLE_GROUPS:]:
            highest -= spreads[group] * max(0.0, 1 - self.room[group] / spreads[group].sum())
        choices = [
            list(full)
            for size in range(len(flexible) + 1)
            for full in itertools.combinations(flexible, size)
        ]
        pieces = [np.where(np.isin(self.group_of, full), self.lower, highest) for full in choices]
        return np.array(pieces), np.array([self.room[full].sum() for full in choices])

    @classmethod
    def restored(cls, values: dict[str, Any]) -> Self:
        limits, group_of = values["limits"], values["group_of"]
        groups = [np.flatnonzero(group_of == group) + 1 for group in range(len(limits))]
        return cls(values["lower"], values["upper"], groups, limits)

    def _worst_case_demand(self, members: IntArray) -> FloatArray:
        groups, spread = self.group_of[members], (self.upper - self.lower)[members]
        wanted = np.bincount(groups, spread, len(self.room))
        share = np.divide(self.room, wanted, out=np.ones(len(wanted)), where=wanted > self.room)
        demand = self.lower.copy()
        demand[members] += share[groups] * spread
        return demand

    def _members(self, name: str, group: Iterable[int]) -> tuple[int, ...]:
        place = f"a customer of budget group {name}"
        if not isinstance(group, Iterable):
            raise InputError(f"budget group {name} must be a list of customer numbers.")
        return tuple(sorted({whole_number(place, c, 1, len(self.lower)) for c in group}))

    def _assign_groups(self) -> IntArray:
        none = len(self.groups)
        group_of = np.full(len(self.lower), none, np.int64)
        for group, customers in enumerate(self.groups):
            for customer in customers:
                if (earlier := group_of[customer - 1]) != none:
                    raise InputError(
                        f"budget groups {self.names[earlier]} and {self.names[group]} overlap: "
                        f"both hold customer {customer}. Keep each customer in at most one, "
                        "or use a polytope."
                    )
                group_of[customer - 1] = group
        return group_of

    def _room(self) -> FloatArray:
        least = np.bincount(self.group_of, self.lower, len(self.groups) + 1)[:-1]
        for name, total, limit in zip(self.names, least, self.limits, strict=True):
            if not fits(total, limit):
                raise InputError(
                    f"budget group {name} has a limit of {limit:g}, "
                    f"below the total of its lower demands, {total:g}."
                )
        return np.append(np.maximum(self.limits - least, 0.0), np.inf)


@inline
def _rise(loads: Loads, slot: int, group: int, spread: float) -> float:
    """How much the load rises when the slot's spread in the group does."""
    before: float = loads.tally[slot, group]
    room: float = loads.constants[group]
    return min(before + spread, room) - min(before, room)


@inline
def load_after(loads: Loads, slot: int, leaving: int, joining: int) -> float:
    terms, left, joined = loads.terms, loads.labels[leaving], loads.labels[joining]
    load: float = loads.tally[slot, _LOAD] + terms[joining, _LOWER] - terms[leaving, _LOWER]
    if left == joined:
        return load + _rise(loads, slot, left, terms[joining, _SPREAD] - terms[leaving, _SPREAD])
    load += _rise(loads, slot, left, -terms[leaving, _SPREAD])
    return load + _rise(loads, slot, joined, terms[joining, _SPREAD])


@inline
def swap(loads: Loads, slot: int, leaving: int, joining: int) -> None:
    load = load_after(loads, slot, leaving, joining)
    loads.tally[slot, loads.labels[leaving]] -= loads.terms[leaving, _SPREAD]
    loads.tally[slot, loads.labels[joining]] += loads.terms[joining, _SPREAD]
    loads.tally[slot, _LOAD] = load
