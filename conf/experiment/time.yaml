# @package _global_
# As `peers`, on the benchmarks with time windows or limits on duration.
defaults:
  - peers
  - _self_

instances: []
grids:
  small: {instances: [solomon-*, liushen-*], time_limit: 5}
  medium: {instances: [durations-*, sdvrptw-*, mdvrptw-*], time_limit: 20}
  large: {instances: [windows-*, wide-*], time_limit: 60}
