"""A tiny problem that calls every kernel of a method, so that no real run waits for numba."""

import numpy as np

from rhvrp.bounds.cuts.max_flow import MinimumCuts
from rhvrp.bounds.cuts.set_search import SetSearch
from rhvrp.bounds.edges.branch_cut import BranchCut
from rhvrp.bounds.params import BranchCutParams, TreeParams
from rhvrp.bounds.run import Run
from rhvrp.model import Instance, VehicleType
from rhvrp.model.monitor import Monitor
from rhvrp.uncertainty import Nominal


def rehearse(params: TreeParams) -> None:
    corners = [(0, 0), (10, 1), (10, -1), (11, 0)]
    instance = Instance([1, 1, 1], [VehicleType(2)], coordinates=corners)
    run = Run(instance, Nominal(instance.demand), Monitor(None), memory_mb=2**20)
    run.prepare()
    edges = 1 - np.eye(len(corners))
    SetSearch(run.fleet).sets(edges, 0, 1)
    MinimumCuts(edges, np.zeros(len(corners)))
    BranchCut(run, BranchCutParams()).solve()
