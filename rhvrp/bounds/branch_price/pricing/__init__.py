"""Pricing: finding the routes of least reduced cost for one vehicle type.

Read `pricer` first, as it is all that column generation calls. It builds a `graph`, and runs one of
three algorithms on it:

- `labelling` is the exact algorithm over ng-routes, whose `label_index` tests dominance and joins.
- `quick_labelling` is a fast heuristic.
- `enumeration` lists every elementary route below a reduced cost.

All three store their paths as `labels`, which carry `resources`: the load, and in the first two
the ng-memory. The graph's completion bounds come from `q_paths`.
"""
