defaults:
  - _self_
  # The keys for reading files come from runners/problem_spec.py, and the parameters of rhvrp's
  # methods from their dataclasses. `rhvrp run --cfg job` prints them all.
  - rhvrp_defaults_from_code
  - cluster: local
  - tracking: mlflow
  - experiment: null

# The problems: instances x sets x alphas x betas x set_seed x capacity_scale x late legs.
instances: []            # catalogue names, files or globs
sets: [nominal]          # the paper's sets by name, set files, or rules such as mine.py:regional
alphas: [0.1]            # the shares by which a demand may deviate
betas: null              # how far demands may deviate together; null: the paper's for each set
set_seed: 0              # draws the discrete set's sample; may be a list
capacity_scale: 1.0      # multiplies every capacity; may be a list
travel_alphas: null      # the share by which a late leg takes longer, such as [0.2]
travel_gammas: null      # how many legs of a route may be late, such as [0, 1, 2]; 0 is certain
skip_missing: false      # true: name the benchmarks that are not at hand, and run the others
best_known: null         # a table of instance and cost, against which gaps are measured

# The runs of each problem: algorithms x seeds, and then each bound once.
algorithms: null         # null: hybrid; also amp, ils, pyvrp, hgs, ails2, mine.py:savings, or []
programs: {}             # commands to use as algorithms: {mine: "./solver {instance} {plan}"}
seeds: [0]               # a list, or a range such as range(1, 21)
time_limit: 10           # seconds for each search, without compilation
time_limit_per_customer: null  # replaces time_limit by so many seconds for each customer
iterations: null         # replaces both limits; without threads, plans are then reproducible
threads: null            # cores for each search and bound that can use several; may be a list
bounds: []               # branch_price, branch_cut, or mine.py:relaxation
bound_time_limit: 60     # seconds for each bound, which starts from the searches' best plan
method: {}               # the methods' parameters, as in method.ils.tabu_tenure=20

# Tuning the parameters that are given as interval(LOW,HIGH) or choice(A,B,C).
trials: null             # how many settings to try
holdout: 0.3             # the share of the instances, or their names, on which the winner is tested
prune: true              # end a trial as soon as its runs show it to be worse than the best one

# Several grids in one sweep.
grids: {}                # each grid's name, with the keys above in which that grid differs

# Where and how the cells run. None of these keys changes a result.
out: null                # the sweep's folder; null: sweeps/EXPERIMENT, or sweeps/default
workers: null            # the most cores in use at a time; null: all
dry_run: false           # true: say what would run, and how long it would take
retries: 2               # further attempts at a cell whose worker or node is lost
hard_limit: null         # seconds until a cell is killed; null: twice any time limit, plus 60
rerun_other_code: null   # null: after you edit a method; true: also after an upgrade; false: never
