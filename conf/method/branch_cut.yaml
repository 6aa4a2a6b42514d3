# The paper's branch-and-cut. docs/bounds.md describes each key.
capacity_cuts: true
fleet_capacity_cuts: true
cover_cuts: true
subtour_cuts: true
fractional_capacity_cuts: true
multistar_cuts: true
comb_cuts: true
framed_capacity_cuts: true
preprocessing: true
strong_branching: 8
node_limit: null
memory_limit_mb: 2048
