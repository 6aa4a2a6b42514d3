"""The vehicle types as the bounds see them: whom each can serve, and what its routes can hold.

Labelling and the cuts need a worst-case load that is built from a few sums over the customers. Such
a `LoadModel` never overstates a load, so whatever is proved with it holds for the true uncertainty
set. For most sets it is exact. Where it is not, the bounds cut off the overloaded routes that it
lets through, or add their worst cases.
"""

import math
from collections.abc import Iterable
from copy import copy
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from rhvrp.model import LOAD_TOLERANCE, Instance, Plan, Route, VehicleType, fits
from rhvrp.model.arrays import BoolArray, FloatArray
from rhvrp.model.knapsack import ROUNDING_MARGIN, Knapsack, fractional_knapsack
from rhvrp.uncertainty import UncertaintySet
from rhvrp.uncertainty.scenarios import Scenarios

_SAMPLED_ROUTES = 64  # A mean of any number of worst cases gives a valid knapsack.
_CHORDS = 8  # So many follow a square root to within 1% over most of its range.
_MOST_SCENARIOS = 48  # Each is a sum in every label. Beyond them, cuts remove overloaded routes.

# Integer capacities divide the smallest vehicle into at most 8 steps, and any into at most 1,000.
# Finer steps would give large coefficients, and branches that hardly differ.
_MOST_STEPS_OF_SMALLEST, _MOST_STEPS = 8, 1000
_SMALL_LOSS = 0.01  # A step that measures each capacity this well is not refined.
_COARSE_STEPS_OF_SMALLEST = np.arange(0.1, 2.5, 0.05)  # Steps in the smallest vehicle.


@dataclass(frozen=True, eq=False)
class LoadModel:
    """The conditions on the load of a route of one capacity. Each array has a column per customer.

    Attributes:
        limit: the capacity with its tolerance.
        knapsack: a linear inequality that every route within the capacity satisfies.
        scenarios: demand vectors. The route's sum of *every* row must be within the limit.
        pieces: the sum of *some* row, plus its entry in `offsets`, must be within the limit.
        cone: rows of nominal demands, own variances and loadings. The nominal sum plus the
            standard deviation must be within the limit.
        side_knapsacks: the limits on stops and on further loads, which must all hold.
        is_relaxed: whether the model is a `knapsack_relaxation` of a fuller one.
        is_left_out: whether the model is the relaxation that lets any route pass.
    """

    limit: float
    knapsack: Knapsack
    scenarios: FloatArray
    pieces: FloatArray
    offsets: FloatArray
    cone: FloatArray
    side_knapsacks: tuple[Knapsack, ...] = ()
    is_relaxed: bool = False
    is_left_out: bool = False

    @property
    def knapsacks(self) -> tuple[Knapsack, ...]:
        """The knapsack of the demands, followed by the side knapsacks."""
        return self.knapsack, *self.side_knapsacks

    @property
    def tightest(self) -> Knapsack:
        """The knapsack that all customers together fill the most times."""
        return max(self.knapsacks, key=lambda knapsack: knapsack.shares.sum())

    @property
    def most_stops(self) -> int:
        """An upper limit on the number of customers on a route."""
        most_nodes = min(each.most(np.ones(len(each.weights))) for each in self.knapsacks)
        return int(most_nodes) - 1  # One of the nodes is the depot.

    def knapsack_relaxation(self) -> "LoadModel":
        """Return the model that is easiest to price: the knapsacks alone, with integer demands."""
        model = _knapsack_model(self.knapsack.rounded(), self.limit)
        return replace(model, side_knapsacks=self.side_knapsacks, is_relaxed=True)

    def left_out(self) -> "LoadModel":
        """Return the model without any condition, for routes that time cuts short before load."""
        weightless = Knapsack(np.zeros(len(self.knapsack.weights)), 1.0)
        return replace(_knapsack_model(weightless, self.limit), is_relaxed=True, is_left_out=True)

    def with_scenario(self, demand: FloatArray) -> "LoadModel":
        """Return the model with one more demand vector of the set, unless it has too many."""
        if len(self.scenarios) >= _MOST_SCENARIOS:
            return self
        return replace(self, scenarios=np.vstack([self.scenarios, demand]))

    def overloads(self, visits: FloatArray) -> BoolArray:
        """Return which routes the model rules out, given their visits as routes x customers."""
        loads = (visits @ self.scenarios.T).max(axis=1, initial=0.0)
        if len(self.pieces):
            loads = np.maximum(loads, (visits @ self.pieces.T + self.offsets).min(axis=1))
        if len(self.cone):
            sums = visits @ self.cone.T
            deviations = np.sqrt(sums[:, 1] + (sums[:, 2:] ** 2).sum(axis=1))
            loads = np.maximum(loads, sums[:, 0] + deviations)
        overfull = [visits @ knapsack.shares[1:] > 1 for knapsack in self.knapsacks]
        return np.asarray((loads > self.limit) | np.any(overfull, axis=0))


def load_models(uncertainty: UncertaintySet, capacities: Iterable[float]) -> list[LoadModel]:
    """Return a model for each capacity, in the form that the uncertainty set declares."""
    cone, models = uncertainty.cone(), []
    for capacity in capacities:
        limit = capacity * (1 + LOAD_TOLERANCE) * ROUNDING_MARGIN
        if pieces := uncertainty.linear_pieces(limit):
            models.append(_piecewise_model(*pieces, limit))
        elif cone is not None:
            models.append(_cone_model(cone, limit))
        else:
            models.append(_mean_scenario_model(uncertainty, limit))
    return models


def _knapsack_model(knapsack: Knapsack, limit: float) -> LoadModel:
    no_rows = np.zeros((0, len(knapsack.weights) - 1))
    return LoadModel(limit, knapsack, no_rows, no_rows, np.zeros(0), no_rows)


def _piecewise_model(pieces: FloatArray, offsets: FloatArray, limit: float) -> LoadModel:
    """Model a load that is the least of linear pieces, the first of which has no offset."""
    # For each piece, the largest sum of the first piece over the routes that this piece admits.
    first_sums = np.array(
        [
            fractional_knapsack(pieces[0], piece, limit - offset) if offset <= limit else 0.0
            for piece, offset in zip(pieces, offsets, strict=True)
        ]
    )
    needed = first_sums > limit  # Any other piece admits only routes that the first admits too.
    needed[0] = True
    if needed.sum() == 1:
        return _knapsack_model(Knapsack.relaxing(pieces[0], limit), limit)
    model = _knapsack_model(Knapsack.relaxing(pieces[0], first_sums.max()), limit)
    return replace(model, pieces=pieces[needed], offsets=offsets[needed])


def _cone_model(cone: FloatArray, limit: float) -> LoadModel:
    """Model an ellipsoid's load, with a knapsack that stays below it and is close on full routes.

    The deviation is the length of a vector: the root of the own variance, then the loadings. Its
    projection on a typical full route is no longer, and that root is at least the least of its
    chords. So each route that fits satisfies one linear *piece*, that of its chord. One piece gives
    the weights, and the limit is the largest sum of those weights that any piece allows.
    """
    nominal, variance, loadings = cone[0], cone[1], cone[2:]
    full = cone.sum(axis=1) * min(limit / (nominal.sum() or 1.0), 1.0)
    direction = np.append(np.sqrt(full[1]), full[2:])
    direction /= np.linalg.norm(direction) or 1.0
    demand = Knapsack.relaxing(nominal + direction[1:] @ loadings, limit)
    roots = np.linspace(0, math.sqrt(fractional_knapsack(variance, nominal, limit)), _CHORDS + 1)
    slopes = direction[0] / np.maximum(roots[:-1] + roots[1:], 1e-300)
    pieces = demand.weights + np.outer(slopes, np.append(0.0, variance))
    rooms = np.maximum(demand.limit - slopes * roots[:-1] * roots[1:], 0.0)
    knapsacks = [
        Knapsack(weights, max(map(partial(fractional_knapsack, weights), pieces, rooms)) or limit)
        for weights in pieces[_CHORDS // 2 :]
    ]
    best = max(knapsacks, key=lambda knapsack: knapsack.shares.sum())
    return replace(_knapsack_model(best, limit), cone=cone)


def _mean_scenario_model(uncertainty: UncertaintySet, limit: float) -> LoadModel:
    """Model any set by the mean worst case of random full routes. Pricing adds scenarios later."""
    rng = np.random.default_rng(0)
    worst_cases = []
    for _ in range(_SAMPLED_ROUTES):
        order = rng.permutation(uncertainty.num_customers)
        size = max(1, int((np.cumsum(uncertainty.most_gain[order]) <= limit).sum()))
        worst_cases.append(uncertainty.worst_case_demand(order[:size] + 1))
    return _knapsack_model(Knapsack.relaxing(np.mean(worst_cases, axis=0), limit), limit)


class Fleet:
    """The capacities, counts and load models of an instance's vehicle types.

    If customers may be outsourced, one more type follows the instance's own: the *carrier*. Each of
    its routes serves one such customer. Every customer is then on a route, as the cuts assume.

    Attributes:
        is_carrier: a flag for each type.
        capacities: at most what all customers can demand, so that 1e15 for "any load" does no harm.
        models: for each type, what the load of one of its routes must satisfy.
        load_drop: the most that further customers can lower the load of a part of a route.
        partial_limits: for each type, the largest worst-case load of any part of a route.
        access: types x nodes, true where the type can serve the node.
        counts: the most routes of each type in a plan.
    """

    def __init__(self, instance: Instance, uncertainty: UncertaintySet) -> None:
        self.uncertainty = uncertainty
        self._scenarios = None if uncertainty.has_kernel else Scenarios(uncertainty)
        total = float(uncertainty.most_gain.sum()) or 1.0
        vehicles = [replace(v, capacity=min(v.capacity, total)) for v in instance.fleet]
        allowed = instance.allowed.T
        if (optional := ~instance.required).any():
            vehicles.append(_carrier(vehicles, float(uncertainty.most_gain[optional].max())))
            allowed = np.vstack([allowed, optional])
        self.is_carrier = np.arange(len(vehicles)) >= instance.num_types
        self.capacities = np.array([vehicle.capacity for vehicle in vehicles])

        distinct, indices = np.unique(self.capacities, return_inverse=True)
        by_capacity = load_models(uncertainty, distinct)
        self._side_limits = [_side_limits(instance, vehicle) for vehicle in vehicles]
        self.models = [
            _with_side_limits(by_capacity[index], limits)
            for index, limits in zip(indices, self._side_limits, strict=True)
        ]
        self.load_drop = float(np.maximum(-uncertainty.least_gain, 0.0).sum())
        self.partial_limits = np.array([model.limit for model in self.models]) + self.load_drop

        serves = allowed & (uncertainty.most_gain <= self.partial_limits[:, None])
        for vehicle_type, limits in enumerate(self._side_limits):
            for amounts, limit in limits:
                serves[vehicle_type] &= amounts <= limit * (1 + LOAD_TOLERANCE)
        available = [instance.num_customers if v.count is None else v.count for v in vehicles]
        self.counts = np.minimum(available, serves.sum(axis=1))
        self.access: BoolArray = np.column_stack([self.counts > 0, serves])
        self.access[self.counts == 0] = False

    def __len__(self) -> int:
        return len(self.capacities)

    def integer_capacities(self, vehicle_types: list[int]) -> FloatArray:
        """Return all capacities rounded down, in the coarsest unit that suits the given types."""
        parts = np.arange(1, _MOST_STEPS_OF_SMALLEST + 1)[:, None]
        units = self.capacities[vehicle_types].min() / parts
        sizes = np.floor(self.capacities / units + 1e-9)
        losses = (1 - sizes * units / self.capacities)[:, vehicle_types].max(axis=1)
        coarsest: FloatArray = sizes[np.argmin(np.maximum(losses, _SMALL_LOSS))]
        return np.minimum(coarsest, _MOST_STEPS)

    def coarse_capacities(self, vehicle_types: list[int]) -> FloatArray:
        """Return rows of small integers that are roughly proportional to the capacities."""
        units = self.capacities[vehicle_types].min() / _COARSE_STEPS_OF_SMALLEST[:, None]
        return np.unique(np.minimum(np.rint(self.capacities / units), _MOST_STEPS), axis=0)

    def carries(self, vehicle_type: int, customers: Iterable[int]) -> bool:
        """Return whether one vehicle has room for these customers' true loads and stops."""
        customers = list(customers)
        for amounts, limit in self._side_limits[vehicle_type]:
            if not fits(math.fsum(amounts[customer - 1] for customer in customers), limit):
                return False
        if self._scenarios is not None:
            return self._scenarios.carries(self.capacities[vehicle_type], customers)
        return fits(self.uncertainty.worst_case_load(customers), self.capacities[vehicle_type])

    def without_carrier(self, plan: Plan) -> Plan:
        """Return a plan of the instance, in which the carrier's customers are on no route."""
        return Plan(route for route in plan.routes if not self.is_carrier[route.vehicle_type - 1])


def _carrier(vehicles: list[VehicleType], demand: float) -> VehicleType:
    """Return a type for one stop with room for this demand.

    It takes the capacity of another type if it can, since each capacity adds work for the cuts.
    """
    large_enough = [vehicle.capacity for vehicle in vehicles if vehicle.capacity >= demand]
    return VehicleType(min(large_enough, default=demand), max_stops=1)


def _side_limits(instance: Instance, vehicle: VehicleType) -> list[tuple[FloatArray, float]]:
    """Return the customers' amounts and the limit, for stops and each further load, if it binds."""
    loads = instance.loads or {}
    limits = [(loads[name], limit) for name, limit in vehicle.max_loads.items()]
    if vehicle.max_stops:
        limits.append((np.ones(instance.num_customers), vehicle.max_stops))
    return [(amounts, limit) for amounts, limit in limits if amounts.sum() > limit]


def _with_side_limits(model: LoadModel, limits: list[tuple[FloatArray, float]]) -> LoadModel:
    knapsacks = []
    for amounts, limit in limits:
        if room := limit * (1 + LOAD_TOLERANCE) * ROUNDING_MARGIN:
            # A customer who alone exceeds a limit is never served, and so needs no weight.
            knapsacks.append(Knapsack.relaxing(np.where(amounts <= room, amounts, 0.0), room))
    return replace(model, side_knapsacks=tuple(knapsacks)) if knapsacks else model


class UndominatedTypes:
    """An instance without each type that an unlimited type can replace at no greater cost.

    Attributes:
        instance: the reduced instance, which has the same optimum as the original.
    """

    def __init__(self, original: Instance) -> None:
        stand_ins = list(range(original.num_types))
        for worse in range(original.num_types):
            others = set(stand_ins) - {worse}
            better = min((k for k in others if _dominates(original, k, worse)), default=worse)
            stand_ins = [better if each == worse else each for each in stand_ins]
        self._kept = sorted(set(stand_ins))
        self._reduced = [self._kept.index(each) for each in stand_ins]

        self.instance = original
        if len(self._kept) < original.num_types:
            self.instance = copy(original)
            self.instance.fleet = tuple(original.fleet[k] for k in self._kept)
            self.instance.allowed = original.allowed[:, self._kept]
            for name, layers in _matrices_by_type(original).items():
                setattr(self.instance, name, layers[self._kept])

    def to_reduced(self, plan: Plan) -> Plan:
        """Turn a plan of the original instance into one of the reduced, which costs no more."""
        return Plan(Route(self._reduced[r.vehicle_type - 1] + 1, r.customers) for r in plan.routes)

    def to_original(self, plan: Plan) -> Plan:
        """Turn a plan of the reduced instance into the same plan of the original."""
        return Plan(Route(self._kept[r.vehicle_type - 1] + 1, r.customers) for r in plan.routes)


def _dominates(instance: Instance, better_type: int, worse_type: int) -> bool:
    better, worse = instance.fleet[better_type], instance.fleet[worse_type]
    may_differ = ("name", "count", "capacity", "fixed_cost", "cost_per_distance")
    matrices = _matrices_by_type(instance).values()
    return (
        (better.count is None or better.count >= instance.num_customers)
        and better.capacity >= worse.capacity
        and better.fixed_cost <= worse.fixed_cost
        and better.cost_per_distance <= worse.cost_per_distance
        and replace(better, **{name: getattr(worse, name) for name in may_differ}) == worse
        and bool((instance.allowed[:, better_type] >= instance.allowed[:, worse_type]).all())
        and all(np.array_equal(each[better_type], each[worse_type]) for each in matrices)
    )


def _matrices_by_type(instance: Instance) -> dict[str, FloatArray]:
    """Return the instance's matrices that have a layer for each type, by attribute name."""
    given = {"matrix": instance.matrix, "times": instance.times}
    return {name: each for name, each in given.items() if each is not None and each.ndim == 3}
