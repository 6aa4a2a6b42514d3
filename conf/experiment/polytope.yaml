# @package _global_
# The budget set, and the same set as a general polytope: both must give the same proven optima.
instances: [fsm*-3, fsm*-4, fsm*-5, fsm*-6]
skip_missing: true
capacity_scale: 1.1
sets: [budget, "rhvrp.analysis.benchmarks.without_kernel:budget_polytope"]
seeds: [1]
time_limit: 3
bounds: [branch_price]
bound_time_limit: 300
