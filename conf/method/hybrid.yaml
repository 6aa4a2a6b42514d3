# Annealed ruin and recreate, with set partitioning. docs/search.md explains the parameters.
removed: 5  # customers taken out in an iteration, on average
string_length: 5  # the most from one route
start_temperature: 0.45  # in units of the mean cost of a leg between customers
end_temperature: 0.07
episode_length: 2.5  # iterations of one annealing, in units of n^2
feasible_share: 0.4  # of the iterations; the overload penalty adapts to it
partition: true  # recombine pooled routes by set partitioning
threads: 1  # cores for each run, which a sweep reserves
