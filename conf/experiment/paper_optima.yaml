# @package _global_
# Searches and bounds the paper's 366 robust problems. Most bounds end early, with a proof.
instances: [hvrpfd-*, hvrpd-*, fsm*, mdvrp-*]
capacity_scale: 1.1
sets: [nominal, budget, factor, ellipsoid_axis, ellipsoid, cardinality]
seeds: [1]
time_limit: 3
bounds: [branch_price]
bound_time_limit: 60
