# Adaptive memory programming. docs/search.md explains the parameters.
shortlist: 3  # eta: the length of the restricted candidate list
tabu_tenure: 30  # nu
tabu_patience: 500  # zeta
load_penalty: 1000.0  # phi^Q, in units of the dearest leg over the largest capacity
site_penalty: 100.0  # phi^S, in units of the dearest leg
neighbours: 20  # moves are tried between a customer and this many of its nearest; null: all
oscillate: true  # let the search cross overloaded plans; false: the paper's fixed penalties
reference_size: 16  # mu
reuse: 0.7  # theta
