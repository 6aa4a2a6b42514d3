# @package _global_
# All three peers on the plain capacitated problem, which is all that HGS and AILS-II cover.
defaults:
  - peers
  - _self_

instances: [E-n22-k4, A-n32-k5, X-n101-k25]
algorithms: [hybrid, pyvrp, hgs, ails2]
seeds: [1, 2, 3]
