# @package _global_
# Four of the paper's sets, each with its kernel and as a user's family that has none.
instances: [hvrpfd-15, hvrpd-18, fsmfd-20, fsmd-13, fsmf-19, mdvrp-2]
skip_missing: true
capacity_scale: 1.1
sets:
  - budget
  - factor
  - ellipsoid
  - cardinality
  - rhvrp.analysis.benchmarks.without_kernel:budget_polytope
  - rhvrp.analysis.benchmarks.without_kernel:opaque_factor
  - rhvrp.analysis.benchmarks.without_kernel:opaque_ellipsoid
  - rhvrp.analysis.benchmarks.without_kernel:opaque_cardinality
seeds: [1]
time_limit: 10
