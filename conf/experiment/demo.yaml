# @package _global_
# A first sweep, on generated instances: nothing is downloaded.
instances: [demo-fleet, demo-sites, demo-depots]
sets: [nominal, budget]
algorithms: [ils, amp]
seeds: [1, 2]
time_limit: 0.5
bounds: [branch_cut]
bound_time_limit: 2
