"""An ellipsoid that learns from the routes of real plans how much room each customer needs.

One size cannot suit all routes: a customer with a long tail needs more standard deviations than a
steady one. So each customer's deviation has a weight. The weights are a ridge regression of the
room that the routes need on the room that the plain ellipsoid gives them, both in logarithms.
"""

from collections.abc import Iterable, Sequence

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.linalg import lsqr

from rhvrp.model.arrays import FloatArray, IntArray
from rhvrp.reliability.overflows import daily_loads
from rhvrp.reliability.tails import safe_loads
from rhvrp.uncertainty import Ellipsoid
from rhvrp.uncertainty.fitting.covariance import residual_std, shrunk_loadings
from rhvrp.uncertainty.fitting.shapes import centre, readable

_RIDGE = 0.2  # Flat from 0.1 to 0.5. Without weights, plans cost up to 3 points more.
_LEAST_ROOM = 0.1  # In standard deviations. A route that needs none has no logarithm.


class LearningEllipsoid:
    """The mean and the shrunk covariance of some days, and the routes seen so far."""

    def __init__(self, days: FloatArray) -> None:
        self._days = days
        self.mean = centre(days)
        self._shared = shrunk_loadings(days)
        self._own = residual_std(days, self._shared)
        self._routes: dict[tuple[int, ...], None] = {}

    def learn(self, routes: Iterable[Sequence[int]]) -> None:
        self._routes |= dict.fromkeys(tuple(sorted(route)) for route in routes)

    def sized(self, sizes: FloatArray) -> Ellipsoid:
        """The set in which each customer deviates by its size, in standard deviations."""
        own, shared = sizes * self._own, sizes[:, None] * self._shared
        return Ellipsoid(self.mean, std=readable(own), loadings=readable(shared))

    def margins(self, routes: Iterable[Sequence[int]], sizes: FloatArray) -> FloatArray:
        """Each route's worst-case load above its mean load."""
        return np.sqrt([self._variances(np.array(route) - 1, sizes).sum() for route in routes])

    def weights(self, score: float) -> FloatArray:
        """Sizes around 1, in the proportions that the routes need to reach this score."""
        ones = np.ones(len(self.mean))
        routes = [r for r in self._routes if self._variances(np.array(r) - 1, ones).sum() > 0]
        if not routes:
            return ones
        loads = daily_loads(self._days, routes)
        room = (safe_loads(loads, score) - loads.mean(axis=0)) / self.margins(routes, ones)
        wanted = np.log(np.maximum(room, _LEAST_ROOM))
        return np.asarray(np.exp(lsqr(self._shares(routes), wanted - wanted.mean(), _RIDGE)[0]))

    def _shares(self, routes: Sequence[Sequence[int]]) -> csr_array:
        """Each customer's share of each route's variance, which is how far its weight counts."""
        ones, members = np.ones(len(self.mean)), [np.array(route) - 1 for route in routes]
        parts = [self._variances(route, ones) for route in members]
        shares = np.concatenate([part / part.sum() for part in parts])
        starts = np.cumsum([0, *map(len, routes)])
        return csr_array((shares, np.concatenate(members), starts), (len(routes), len(ones)))

    def _variances(self, members: IntArray, sizes: FloatArray) -> FloatArray:
        """Each member's covariance with the route's load. They add up to its variance."""
        shared = sizes[members, None] * self._shared[members]
        return np.asarray((sizes[members] * self._own[members]) ** 2 + shared @ shared.sum(axis=0))
