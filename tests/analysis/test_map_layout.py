import pytest

from rhvrp import Instance, Plan, Route, VehicleType, check
from rhvrp.analysis.plan_figure import DrawnPlan, draw_plans
from rhvrp.analysis.plan_page.layout import MapLayout


@pytest.mark.parametrize(("rule", "east_over_north"), [("euclidean", 1), ("great_circle", 0.5)])
def test_both_maps_halve_a_degree_of_longitude_at_a_latitude_of_60(rule, east_over_north):
    places = [(10, 60), (10.1, 59.95), (10, 60.05)]
    instance = Instance([1, 1], [VehicleType(5)], coordinates=places, distance_rule=rule)
    routes = check(instance, Plan([Route(1, [1, 2])])).routes

    layout = MapLayout(instance)  # Its positions are shares of its width and of its height.
    (east, south), (west, north) = layout.shape_of(routes[0]).stops
    aspect = draw_plans(instance, {"plan": DrawnPlan(routes)}).axes[0].get_aspect()

    on_page = (east - west) / (south - north) / layout.height
    assert on_page == pytest.approx(east_over_north, abs=0.001)
    assert 1 / aspect == pytest.approx(east_over_north)
