import numpy as np
import pytest

from rhvrp import Instance, Plan, Route, VehicleType, check
from rhvrp.analysis.plan_figure import DrawnPlan, draw_plans
from support.late_sweeps import street


def drawn(instance, *customers):
    report = check(instance, Plan([Route(1, customers)]))
    return draw_plans(instance, {"plan": DrawnPlan(report.routes, report.outsourced)}).axes


@pytest.mark.parametrize(("end", "last"), [(None, [{0, 3}]), (1, [{1, 3}]), ("none", [])])
def test_a_map_has_just_the_legs_that_are_driven(end, last):
    instance = Instance([1, 1], [VehicleType(5, end=end)], coordinates=[(x, 0) for x in range(4)])
    lines = [line.get_xdata() for line in drawn(instance, 1, 2)[0].lines if line.get_ls() == "-"]
    legs = [{*xs[k : k + 2]} for xs in lines for k in range(len(xs) - 1)]
    assert [leg for leg in legs if not np.isnan([*leg]).any()] == [{0, 2}, *last, {2, 3}]


def test_the_timeline_has_each_part_of_the_schedule():
    *_, axes = drawn(street().with_late_legs(0.5, 1), 1, 2)
    kinds = [text.get_text() for text in axes.get_legend().get_texts()]
    spans = {
        kind: [tuple(segment[:, 0]) for segment in strokes.get_segments()]
        for kind, strokes in zip(kinds, axes.collections, strict=False)
    }
    assert spans["window"][1:3] == [(510, 540), (480, 526)]
    assert spans["driving"] == [(496, 506), (515, 525), (530, 550)]
    assert (spans["waiting"], spans["service"]) == ([(506, 510)], [(510, 515), (525, 530)])
    assert spans["arrival with late legs"] == [(506, 511), (525, 530), (550, 560)]
    assert (kinds[-1], list(axes.lines[0].get_xdata())) == ("too late", [530])


def test_elapsed_times_have_a_timeline_of_their_own():
    instance = street(earliest=[0, 480], latest=[np.inf, 526])
    routes = check(instance, Plan([Route(1, [1]), Route(1, [2])])).routes
    *_, on_the_clock, elapsed = draw_plans(instance, {"plan": DrawnPlan(routes)}).axes
    assert on_the_clock.get_xlabel() == "Time of day"
    assert elapsed.get_xlabel() == "Time since the departure (hours and minutes)"
    firsts = [axes.get_yticklabels()[0].get_text() for axes in (on_the_clock, elapsed)]
    assert firsts == ["route 2: depot", "route 1: depot"]


@pytest.mark.parametrize(("visited", "marked"), [([1], [20]), ([], [10, 20]), ([1, 2], [])])
def test_outsourced_customers_are_crosses_on_the_map_and_in_the_legend(visited, marked):
    axes, *_ = drawn(street(outsourcing_cost=30), *visited)
    crosses = [x for line in axes.lines if line.get_marker() == "x" for x in line.get_xdata()]
    legend = [text.get_text() for text in axes.figure.legends[0].get_texts()]
    assert (crosses, "outsourced" in legend) == (marked, bool(marked))
