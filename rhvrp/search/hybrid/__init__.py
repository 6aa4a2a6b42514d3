"""Our own search: annealed ruin and recreate over fleet mixes, with set partitioning.

Read from the outside in. `strategy` picks what to anneal, from the `elite` and a `fleet_mix`, and
an `episode` cools it. One iteration is in `anneal`: it calls `ruin` and `recreate` on the `state`,
and the `journal` undoes it. `partition` recombines the `pool` of routes by an `exact_cover`.
"""
