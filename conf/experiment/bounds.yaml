# @package _global_
# Proven gaps of both bounds, by variant and set. They start from the plan of one short search.
instances: [hvrpfd-13, hvrpfd-19, hvrpd-15, hvrpd-20, fsmfd-14, fsmf-16, fsmf-18, fsmd-17, mdvrp-4]
skip_missing: true
capacity_scale: 1.1
sets: [nominal, budget, factor, ellipsoid_axis, ellipsoid, cardinality, discrete]
seeds: [1]
time_limit: 10
bounds: [branch_cut, branch_price]
bound_time_limit: 60  # the paper has 10,000 s
