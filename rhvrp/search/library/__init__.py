"""`rhvrp.LocalSearch`: the paper's moves as steps for a user's own metaheuristic.

local_search  the public class, which checks its arguments and converts plans
prices        the exact price of a route, and the cheapest place for a customer
screen        lower bounds on the prices of all moves between two routes
descent       makes the improving moves, and remembers which routes have none
exact_loads   keeps prices true under a set that has no kernel

The tabu search samples moves between near customers, and needs no exact prices. The descent here
must miss no improving move, so it has a scan of its own, on the same routes, loads and costs.
"""
