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
from rhvrp.reliability.days import Days
from rhvrp.reliability.estimator import safe_loads
from rhvrp.reliability.overflows import daily_loads
from rhvrp.uncertainty import Ellipsoid
from rhvrp.uncertainty.fitting.covariance import residual_std, shrunk_loadings
from rhvrp.uncertainty.fitting.shapes import centre, readable

_RIDGE = 0.2  # Flat from 0.1 to 0.5. Without weights, plans cost up to 3 points more.
_LEAST_ROOM = 0.1  # In standard deviations. A route that needs none has no logarithm.


class LearningEllipsoid:
    """The mean and the shrunk covariance of the ordinary days, and the routes seen so far."""

    def __init__(self, days: Days) -> None:
        self._days, ordinary = days, days.ordinary
        self._mean = centre(ordinary)
        self._shared = shrunk_loadings(ordinary)
        self._own = residual_std(ordinary, self._shared)
        self._routes: dict[tuple[int, ...], None] = {}

    def learn(self, routes: Iterable[Sequence[int]]) -> None:
        self._routes |= dict.fromkeys(tuple(sorted(route)) for route in routes)

    def sized(self, sizes: FloatArray) -> Ellipsoid:
        """The set in which each customer deviates by its size, in standard deviations."""
        own, shared = sizes * self._own, sizes[:, None] * self._shared
        return Ellipsoid(self._mean, std=readable(own), loadings=readable(shared))

    def means(self, routes: Iterable[Sequence[int]]) -> FloatArray:
        """Return each route's load at the centre of the set."""
        return np.asarray(daily_loads(self._mean[None], routes)[0])

    def margins(self, routes: Iterable[Sequence[int]], sizes: FloatArray) -> FloatArray:
        """Each route's worst-case load above its mean load."""
        return np.sqrt([self._variances(np.array(route) - 1, sizes).sum() for route in routes])

    def weights(self, score: float) -> FloatArray:
        """Sizes around 1, in the proportions that the routes need to reach this score."""
        ones = np.ones(len(self._mean))
        routes = [r for r in self._routes if self._variances(np.array(r) - 1, ones).sum() > 0]
        if not routes:
            return ones
        safe = safe_loads(daily_loads(self._days.fitted, routes), score, self._days.growth)
        room = (safe - self.means(routes)) / self.margins(routes, ones)
        wanted = np.log(np.maximum(room, _LEAST_ROOM))
        return np.asarray(np.exp(lsqr(self._shares(routes), wanted - wanted.mean(), _RIDGE)[0]))

    def _shares(self, routes: Sequence[Sequence[int]]) -> csr_array:
        """Each customer's share of each route's variance, which is how far its weight counts."""
        ones, members = np.ones(len(self._mean)), [np.array(route) - 1 for route in routes]
        parts = [self._variances(route, ones) for route in members]
        shares = np.concatenate([part / part.sum() for part in parts])
        starts = np.cumsum([0, *map(len, routes)])
        return csr_array((shares, np.concatenate(members), starts), (len(routes), len(ones)))

    def _variances(self, members: IntArray, sizes: FloatArray) -> FloatArray:
        """Each member's covariance with the route's load. They add up to its variance."""
        shared = sizes[members, None] * self._shared[members]
        return np.asarray((sizes[members] * self._own[members]) ** 2 + shared @ shared.sum(axis=0))
