"""True prices for `LocalSearch` under a set that has no kernel.

The kernels work on *scenarios*, which are vectors of the set, and so never overstate a load. Once
every overloaded route of the working plan has its own worst case among them, that plan's price is
true, while that of any other errs low. So a move that looks best, and proves truly priced, is best.
"""

from functools import lru_cache

from rhvrp.model.arrays import FloatArray
from rhvrp.search.routes.storage import Routes, working_trips
from rhvrp.uncertainty import Discrete, UncertaintySet

_KEPT_SCENARIOS = 64  # From one plan to the next. A load takes longer with each.
_CACHED_ROUTES = 100_000  # Their true loads take about 80 MB.


class ExactLoads:
    """The scenarios of a working plan. After they change, the plan must be read in again."""

    def __init__(self, uncertainty: UncertaintySet, routes: Routes) -> None:
        self._uncertainty, self._routes = uncertainty, routes
        self._true_load = lru_cache(_CACHED_ROUTES)(uncertainty.worst_case_load)
        everyone = frozenset(range(1, uncertainty.num_customers + 1))
        self._scenarios: dict[frozenset[int], FloatArray] = {}
        self._use({everyone: routes.problem.typical_demand[1:]})

    def learn(self) -> bool:
        """Add the worst case of each overloaded route that lacks it, and return whether any did."""
        found = {}
        for vehicle_type, customers in working_trips(self._routes):
            route, capacity = frozenset(customers), self._routes.problem.capacity[vehicle_type]
            if route not in self._scenarios and self._true_load(route) > capacity:
                found[route] = self._uncertainty.worst_case_demand(route)
        if found:
            self._use(self._scenarios | found)
        return bool(found)

    def forget_old(self) -> None:
        """Keep only the newest scenarios, if there are many."""
        if len(self._scenarios) > 2 * _KEPT_SCENARIOS:
            self._use(dict(list(self._scenarios.items())[-_KEPT_SCENARIOS:]))

    def _use(self, scenarios: dict[frozenset[int], FloatArray]) -> None:
        loads = Discrete(list(scenarios.values())).loads(len(self._routes.size))
        self._scenarios = {}  # Ctrl-C must never leave a scenario listed that the loads lack.
        self._routes.loads = loads
        self._scenarios = scenarios
