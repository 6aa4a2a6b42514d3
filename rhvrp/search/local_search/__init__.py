"""The paper's local search: relocate, exchange and 2-opt, with changes of vehicle.

`neighbourhoods` finds the best move, and `moves` holds the state and makes that move. Neither
decides when to stop or how high the penalties are: `rhvrp.search.paper.tabu` does that.
For users, `rhvrp.search.library` offers the same moves with every rule of time.
"""
