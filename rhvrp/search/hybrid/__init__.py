"""Our own search: annealed ruin and recreate at Lagrangian prices, with set partitioning.

Read from the outside in.

1. `method` starts the threads. Each follows a `strategy`, which picks what to anneal: from the
   `elite`, in a `fleet_mix`, or in one of a plan's `regions`. A `team` shares one long annealing.
2. An `episode` completes its start by the `approximation` and `savings`, and cools it.
3. One iteration is in `anneal`. On `drafts` in the `state`, it may try `two_opt` or change
   `vehicles`, and then calls `ruin`, `recreate` and `ejection`. It is judged by `prices` with a
   `penalty`, and added to the `totals`.
4. `partition` recombines the `pool` of routes: it solves a `relaxation`, adds routes by `pricing`,
   and looks for an `exact_cover`.
"""
