# @package _global_
# The shape of the paper's study in minutes: one instance of each variant, and short runs.
defaults:
  - paper
  - _self_

instances: [hvrpfd-13, hvrpd-14, fsmfd-15, fsmf-16, fsmd-17, sdvrp-1, mdvrp-1]
seeds: [1, 2, 3]
time_limit: 1.5
bound_time_limit: 4

grids:
  price_of_robustness:
    betas: [0, 0.1, 0.2, 0.5, 0.75, 1]
