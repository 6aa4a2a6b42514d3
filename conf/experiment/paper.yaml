# @package _global_
# The paper's whole study. Add dry_run=true to see what it takes: it is work for a cluster.
instances: [hvrpfd-*, hvrpd-*, fsmfd-*, fsmd-*, fsmf-*, sdvrp-*, mdvrp-*]
skip_missing: true
capacity_scale: 1.1
sets: [nominal, budget, factor, ellipsoid_axis, ellipsoid, cardinality, discrete]
algorithms: [ils, amp]
seeds: [1, 2, 3, 4, 5, 6, 7, 8, 9, 10]
time_limit: 1000
bounds: [branch_cut]
bound_time_limit: 10000

# Its full neighbourhoods and fixed penalties, in place of our faster defaults.
method:
  ils: {neighbours: null, oscillate: false}
  amp: {neighbours: null, oscillate: false}

grids:
  main: {}
  deterministic:
    capacity_scale: 1.0
    sets: [nominal]
    bounds: []
  price_of_robustness:
    sets: [budget, factor, ellipsoid, cardinality, discrete, box]
    betas: [0, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 1]
    algorithms: [amp]
    seeds: [1]
    bounds: []
