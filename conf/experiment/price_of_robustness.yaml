# @package _global_
# What each set adds to the nominal cost, as beta grows from 0 to 1.
instances: [hvrpfd-*, hvrpd-*, fsmfd-*, fsmd-*, fsmf-*, sdvrp-*, mdvrp-*]
skip_missing: true
capacity_scale: 1.1
sets: [nominal, budget, factor, ellipsoid_axis, ellipsoid, cardinality, discrete, box]
betas: [0, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 1]
seeds: [1]
time_limit: 10  # the paper has 1,000 s of amp
