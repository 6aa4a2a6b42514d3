"""A tiny problem that calls every kernel of a method, so that no real run waits for numba."""

import math

import numpy as np

from rhvrp.bounds.cuts.max_flow import MinimumCuts
from rhvrp.bounds.cuts.set_search import SetSearch
from rhvrp.bounds.cuts.subset_row import pair_penalties, subset_rows
from rhvrp.bounds.edges.branch_cut import BranchCut
from rhvrp.bounds.params import BranchCutParams, BranchPriceParams, TreeParams
from rhvrp.bounds.routes.branch_price import BranchPrice
from rhvrp.bounds.routes.neighbourhoods import forbidden
from rhvrp.bounds.routes.pricer import Pricer, Subproblem
from rhvrp.bounds.routes.route_master import Prices
from rhvrp.bounds.run import Run
from rhvrp.bounds.walks import Walks
from rhvrp.model import Instance, Plan, Route, VehicleType
from rhvrp.model.monitor import Monitor
from rhvrp.uncertainty import Nominal


def rehearse(params: TreeParams) -> None:
    """Three customers, any two of whom fill a vehicle: the first LP is fractional."""
    corners = [(0, 0), (10, 1), (10, -1), (11, 0)]
    instance = Instance([1, 1, 1], [VehicleType(2)], coordinates=corners)
    run = Run(instance, Nominal(instance.demand), Monitor(None), memory_mb=params.memory_limit_mb)
    run.offer(Plan(Route(1, [customer]) for customer in (1, 2, 3)))
    next(run.networks())
    edges = 1 - np.eye(len(corners))
    SetSearch(run.fleet).sets(edges, 0, 1)
    if isinstance(params, BranchPriceParams):
        _rehearse_routes(run)
    else:
        MinimumCuts(edges, np.zeros(len(corners)))
        BranchCut(run, BranchCutParams()).solve()


def _rehearse_routes(run: Run) -> None:
    size, (model,) = run.network.num_nodes, run.fleet.models
    routes = Walks.of_routes([Route(1, pair) for pair in ((1, 2), (1, 3), (2, 3))])
    rows = subset_rows(routes, np.full(len(routes), 0.5), size, limit=1)
    prices = Prices(0.0, run.network.costs - run.cutoff, pair_penalties(rows, np.ones(1), size))
    prices.reduced_costs(routes)
    pricer, problem = Pricer(run, ng_size=2), Subproblem(0, prices, model)
    pricer.quick(problem)
    pricer.exact(problem, math.inf)
    forbidden(pricer.hoods, routes)
    if usable := pricer.usable_arcs(problem, 1.0, math.inf):
        pricer.enumerate(usable[1], 0, 1.0, limit=10, keep_ties=False)
    BranchPrice(run, BranchPriceParams()).solve()
