"""The price of an overload, which swings so that the search is feasible for part of the time."""

from rhvrp.jit import inline, struct

_GAIN = 3.0


@struct
class Penalty:
    """Every `period` iterations, the `price` per unit moves towards the `target` share.

    A price that reaches the `ceiling` has frozen the search in a packing that it cannot mend. It
    then falls back to its `base`, and the ceiling rises, in case feasibility does cost that much.
    """

    period: int
    target: float
    price: float = 1.0
    base: float = 1.0
    ceiling: float = 1.0
    seen: int = 0
    feasible: int = 0


def restart_penalty(penalty: Penalty, base: float) -> None:
    penalty.base, penalty.price, penalty.ceiling = base, 3 * base, 100 * base


@inline
def observe(penalty: Penalty, feasible: bool) -> None:
    penalty.seen += 1
    penalty.feasible += feasible
    if penalty.seen == penalty.period:
        price = penalty.price * _GAIN ** (penalty.target - penalty.feasible / penalty.seen)
        if price > penalty.ceiling:
            price, penalty.ceiling = penalty.base, min(3 * penalty.ceiling, 1e12 * penalty.base)
        penalty.price = max(price, 0.01 * penalty.base)
        penalty.seen = penalty.feasible = 0
