"""A time limit that grows with the instance. No Ray is started."""

from pathlib import Path

import numpy as np
import pytest

from rhvrp import analysis
from rhvrp.analysis.gaps import GapCurve, mean_curve, time_steps
from rhvrp.analysis.scoreboard import solver_means
from rhvrp.runners.sweep.planning import compose_all
from rhvrp.runners.sweep.settings import read_grids
from rhvrp.runners.sweep.summary import print_summary
from rhvrp.runners.tracking.mirror import RowIndex
from support.own_code import plan_sweep, run_here

METHOD = """
import rhvrp

def singles(task, *, shape: float = 1.0):
    assert task.seconds_left <= 0.28 * task.instance.num_customers
    customers = range(1, task.instance.num_customers + 1)
    return rhvrp.Plan(rhvrp.Route(2, [customer]) for customer in customers)
"""
STUDY = """
instances: demo-tiny
time_limit_per_customer: 0.5
grids: {plain: {}, fixed: {time_limit: 3}, slow: {time_limit_per_customer: 2}}
"""
LINE = "instances=[demo-tiny,demo-mix] algorithms=[mine.py:singles] time_limit_per_customer=0.28"


@pytest.fixture(autouse=True)
def in_a_folder_with_a_method(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("mine.py").write_text(METHOD)


def test_a_method_is_one_solver_everywhere_although_its_limits_differ(capsys):
    rows = run_here(LINE)
    assert {row["time_limit"]: row["status"] for row in rows} == {2.24: "feasible", 7: "feasible"}
    index = RowIndex({"out": Path("out")})
    index.refresh()
    print_summary(plan_sweep(LINE).design.cells, Path("out"))

    (mean,) = solver_means(index.board.by_solver()).values()
    assert (len(mean.problems), mean.compares, mean.curve.steps[-1]) == (2, True, 7000)
    assert set(index.names.solvers.values()) == {"singles"}
    assert set(analysis.load_curves("out")["solver"]) == {"singles"}
    assert capsys.readouterr().out.count("singles") == 1


def test_a_fixed_limit_is_another_solver_even_where_the_seconds_are_the_same():
    run_here(LINE)
    run_here("out time_limit=7")

    assert analysis.load("out")["solver"].value_counts().to_dict() == {
        "singles (time_limit=7)": 2,
        "singles (time_limit_per_customer=0.28)": 2,
    }


def test_a_trial_of_a_tuning_is_one_solver_on_all_instances():
    run_here(f"{LINE} method.singles.shape=interval(0,1) trials=2 holdout=0")

    runs = analysis.load("out")

    assert set(runs["time_limit"]) == {2.24, 7}
    assert runs["solver"].nunique() == runs["parameters"].nunique() > 1


@pytest.mark.parametrize(
    ("word", "limits"),
    [
        ("seeds=1", [(None, 0.5), (3, None), (None, 2)]),
        ("time_limit=1", [(1, None)] * 3),
        ("time_limit_per_customer=1", [(None, 1)] * 3),
        ("grids.slow.time_limit=1", [(None, 0.5), (3, None), (1, None)]),
        ("iterations=5", [(None, None)] * 3),
    ],
)
def test_the_limit_that_is_set_nearest_to_a_grid_holds(word, limits):
    Path("study.yaml").write_text(STUDY)

    (config,) = compose_all(["experiment=study.yaml", word], False, None)

    assert [(g.time_limit, g.time_limit_per_customer) for g in read_grids(config)] == limits


def test_a_mean_curve_ends_with_the_longest_of_limits_that_are_close():
    ends = [time_steps(limit, limit) for limit in (21, 24)]

    mean = mean_curve([GapCurve(steps, np.ones(len(steps)), 1.0) for steps in ends])

    assert mean.steps[-1] == 24_000
