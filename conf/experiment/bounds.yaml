# @package _global_
# Proven gaps by variant and set. Each bound starts from the plan of one short search.
instances: [hvrpfd-*, hvrpd-*, fsmfd-*, fsmd-*, fsmf-*, sdvrp-*, mdvrp-*]
skip_missing: true
capacity_scale: 1.1
sets: [nominal, budget, factor, ellipsoid_axis, ellipsoid, cardinality, discrete]
seeds: [1]
time_limit: 10
bounds: [branch_cut]
bound_time_limit: 60  # the paper has 10,000 s
