instances: customers.csv
sets:
- discrete
- budget.yaml
alphas:
- 0.1
betas: null
set_seed: 0
capacity_scale: 1.0
fleet: fleet.csv
matrix: null
distance_rule: null
ignore: []
skip_missing: false
algorithms:
- hybrid
- amp
- ils
seeds:
- 0
time_limit: 10
iterations: 300
bounds:
- branch_cut
- branch_price
bound_time_limit: 60
method:
  ils:
    shortlist: 3
    tabu_tenure: 30
    tabu_patience: 500
    load_penalty: 1000.0
    site_penalty: 100.0
    neighbours: 20
    oscillate: true
    attempts: 10
    radius: 0.5
  amp:
    shortlist: 3
    tabu_tenure: 30
    tabu_patience: 500
    load_penalty: 1000.0
    site_penalty: 100.0
    neighbours: 20
    oscillate: true
    reference_size: 16
    reuse: 0.7
  hybrid:
    removed: 5
    string_length: 5
    start_temperature: 0.45
    end_temperature: 0.07
    episode_length: 2.5
    feasible_share: 0.4
    partition: true
  branch_cut:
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
  branch_price:
    capacity_cuts: true
    fleet_capacity_cuts: true
    cover_cuts: true
    subset_row_cuts: true
    ng_size: 8
    enumeration_limit: 200000
    mip_columns: 400
    strong_branching: 8
    node_limit: null
    memory_limit_mb: 2048
grids: {}
out: sweep
workers: 1
dry_run: false
retries: 2
hard_limit: null
rerun_other_code: false
cluster:
  address: null
tracking:
  enabled: false
  uri: null
  experiment: null
