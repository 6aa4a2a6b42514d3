"""The size at which a shape holds on days that it has not seen.

The history is cut into blocks of consecutive days. Each block in turn is held out, the shape is
taken from the others, and every trial route notes the size that it would have needed on each
held-out day. The size is a quantile of these needs, as in conformal prediction.
"""

from dataclasses import dataclass

import numpy as np

from rhvrp.model import LOAD_TOLERANCE
from rhvrp.model.arrays import FloatArray, IntArray
from rhvrp.uncertainty.fitting.covariance import std
from rhvrp.uncertainty.fitting.shapes import FAMILIES, Layout, Shape, centre

BLOCKS = 5


@dataclass(frozen=True)
class Trial:
    """One shape's record on the held-out days.

    Attributes:
        needs: for each day and route, the least size at which the route held.
        margins: each route's worst-case load above its mean load, at size 1.
        spreads: the standard deviation of each route's load.
    """

    needs: FloatArray
    margins: FloatArray
    spreads: FloatArray

    def size_for(self, reliability: float, classes: list[IntArray]) -> float:
        """The size that serves every class of routes, or else the largest that still helps."""
        days = len(self.needs)
        level = min(1.0, reliability * (days + 1) / days)
        needed = max(
            float(np.quantile(self.needs[:, self._exposed(routes)], level, method="higher"))
            for routes in classes
        )
        return min(needed, float(self.needs[np.isfinite(self.needs)].max(initial=0.0)))

    def held(self, size: float) -> FloatArray:
        """For each day, the share of the routes that hold."""
        shares: FloatArray = (self.needs <= size).mean(axis=1)
        return shares

    def _exposed(self, routes: IntArray) -> IntArray:
        """The half that the shape protects least. A search favours those, since they look light."""
        cover = np.divide(
            self.margins,
            self.spreads,
            out=np.full(len(self.spreads), np.inf),
            where=self.spreads > 0,
        )
        return routes[np.argsort(cover[routes], kind="stable")[: (len(routes) + 1) // 2]]


def cross_validate(family: str, history: FloatArray, layout: Layout) -> list[Trial]:
    """A trial for each of the family's shapes."""
    loads = np.column_stack([history[:, route].sum(axis=1) for route in layout.routes])
    needs, margins = [], []
    for held_out in np.array_split(np.arange(len(history)), BLOCKS):
        others = np.delete(history, held_out, axis=0)
        mean = centre(others)
        means = np.array([mean[route].sum() for route in layout.routes])
        excess = loads[held_out] - means * (1 + LOAD_TOLERANCE)
        margins.append([_margins(s, layout, means) for s in FAMILIES[family](others, layout)])
        needs.append([_needs(excess, margin) for margin in margins[-1]])
    return [
        Trial(np.vstack(by_block), margin, std(loads))
        for by_block, margin in zip(zip(*needs, strict=True), np.mean(margins, axis=0), strict=True)
    ]


def _margins(shape: Shape, layout: Layout, means: FloatArray) -> FloatArray:
    unit = shape(1.0)
    margins = np.array([unit.worst_case_load(route + 1) for route in layout.routes]) - means
    return np.where(margins > 2e-4 * means, margins, 0.0)  # Less is the rounding of the set.


def _needs(excess: FloatArray, margins: FloatArray) -> FloatArray:
    needs = np.divide(excess, margins, out=np.full(excess.shape, np.inf), where=margins > 0)
    return np.where(excess > 0, needs, 0.0)
