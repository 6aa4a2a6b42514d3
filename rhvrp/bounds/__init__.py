"""Lower bounds on the cost of any plan, and proofs of optimality or infeasibility.

There are two methods, which `rhvrp.bound` runs. `branch_cut` is branch-and-cut over edges, and
`branch_price/` is branch-cut-and-price over routes. `cuts/` has the valid inequalities of both.
The other modules of this folder are what the methods share. Read them in this order:

- A run: `driver` starts it with its `params`, and `bound_run` holds its best plan and its bound.
- The problem: `fleet` says what a vehicle can carry, `timetable` has the limits on time and
  distance, `costs` says what driving costs, and `network` makes a graph of all that.
- The LP of a node: a `master` has the columns and rows of `formulation`, and gives a `flow`.
- The search: a `tree` of nodes grows by branching, whose trials run on a `tableau`.

Everywhere below this folder, a `vehicle_type` counts from 0, whereas `Route.vehicle_type` counts
from 1. Node i is customer i, and node 0 is the depot of whichever vehicle type is meant. An
outsourced customer is on a route of a further type, the *carrier*, which `Fleet` adds.
"""
