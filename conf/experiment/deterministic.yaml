# @package _global_
# The searches on the paper's 74 benchmarks as published, against the best-known costs.
instances: [hvrpfd-*, hvrpd-*, fsmfd-*, fsmd-*, fsmf-*, sdvrp-*, mdvrp-*]
skip_missing: true
sets: [nominal]
algorithms: [ils, amp]
seeds: [1, 2, 3]
time_limit: 10  # the paper has 10 seeds of 1,000 s
