"""Branch-cut-and-price on the set-partitioning formulation, which has a variable per route.

Read `method` first: it has the loop that solves a node, whose steps have a module each.

- `master` is the node and its LP over routes.
- `column_generation` solves that LP, with new routes from `pricing/`.
- `tightening` adds cuts or decides to branch, removes arcs, and enumerates the routes that remain.
- `look_ahead` chooses among the best branchings, where pricing is slow.
- `ascent` gives a large instance its first duals and its first good bound.
- `primal_heuristics` finds plans, by diving and by short searches.
- `edge_fallback` lets branch-and-cut take over where routes are too long to price.
"""
