"""Lower bounds on the cost of any plan, and proofs of optimality or infeasibility."""

from rhvrp.bounds.methods import BOUNDS, DEFAULT_BOUND, bound, warm_up
from rhvrp.bounds.params import BranchCutParams, BranchPriceParams

__all__ = ["BOUNDS", "DEFAULT_BOUND", "BranchCutParams", "BranchPriceParams", "bound", "warm_up"]
