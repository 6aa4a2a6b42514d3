# @package _global_
# A first sweep, on generated instances: nothing is downloaded.
instances: [demo-fleet, demo-sites, demo-depots]
sets: [nominal, budget]
algorithms: [hybrid, amp]
seeds: [1, 2]
time_limit: 0.5
bounds: [branch_price]
bound_time_limit: 2
