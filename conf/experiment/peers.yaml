# @package _global_
# The default search beside PyVRP, on the paper's benchmarks as published. Needs the extra `peers`.
instances: [hvrpfd-*, hvrpd-*, fsmfd-*, fsmd-*, fsmf-*, mdvrp-*]
skip_missing: true
sets: [nominal]
algorithms: [hybrid, pyvrp]
seeds: [1]
time_limit: 10
