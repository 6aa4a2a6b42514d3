"""Cells and rows made without a solver."""

from rhvrp.model import CurvePoint, Result, RouteReport
from rhvrp.results import Cell, Problem, result_row


def make_problem(instance="north", digest="a", **settings):
    return Problem(
        instance=instance, instance_digest=digest, num_customers=2, num_types=1, **settings
    )


def make_cell(seed=0, problem=None, **settings):
    settings = {"method": "ils", "time_limit": 1.0, **settings}
    return Cell(problem=problem or make_problem(), seed=seed, **settings)


def make_row(cell, cost=10.0):
    result = Result(
        method=cell.method,
        status="feasible",
        distance_rule="euclidean",
        cost=cost,
        routes=(RouteReport(1, (1, 2), cost, 9.0, 9.5, 10.0),),
        curve=(CurvePoint(0.0, cost),),
    )
    return result_row(cell, result)
