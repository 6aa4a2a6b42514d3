"""What is kept of a method that raises, and how a cell that hangs is named. No Ray is started."""

import json
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import rhvrp
from rhvrp.analysis.report.cells import caveats
from rhvrp.analysis.report.parts import ReportData
from rhvrp.analysis.study import Study
from rhvrp.results import SCHEMA, Sweep
from rhvrp.results.tuning import measure
from rhvrp.results.verification import verify
from rhvrp.runners.sweep.backlog import Backlog
from rhvrp.runners.sweep.progress import Progress
from rhvrp.runners.sweep.stragglers import Stragglers
from rhvrp.runners.sweep.summary import print_summary
from rhvrp.runners.tracking.ledger import Ledger
from support.own_code import MINE, plan_sweep, run_here
from support.small_sweeps import NORTH, run

FRAGILE = """
import os

def fragile(task):
    if not os.path.exists("fail_at_once"):
        task.offer(singles(task, vehicle=2))
        task.prove(10)
        task.offer(singles(task, vehicle=1))
        task.offer(rhvrp.Plan([rhvrp.Route(1, [1])]))
    task.monitor.record(20.0)
    raise KeyError("late")
"""
LINE = "instances=demo-tiny algorithms=[mine.py:fragile,mine.py:singles]"


@pytest.fixture
def rows(save):
    """The rows of the method that raises, and of one that ends with a dearer plan."""
    save("mine.py", MINE + FRAGILE)
    return sorted(run_here(LINE), key=lambda row: row["method"])


def test_a_method_that_raises_keeps_its_best_checked_plan_and_no_bound(rows, cli):
    failed, sound = rows
    assert (failed["status"], failed["lower_bound"]) == ("error", None)
    assert failed["reason"].startswith("KeyError: 'late' (mine.py, line")
    assert [route["vehicle_type"] for route in failed["routes"]] == [1] * 8
    points = [(point["cost"], point["lower_bound"]) for point in failed["curve"]]
    assert points == [(sound["cost"], None), (failed["cost"], None)]
    assert cli("status out").code == 1
    assert json.loads(cli("show out --json").out)["key"] == failed["key"]
    with pytest.raises(KeyError):
        rhvrp.solve(rhvrp.read("demo-tiny"), algorithm="mine.py:fragile")


def test_the_commands_give_its_plan_with_its_failure(rows, cli):
    assert "error: KeyError: 'late'" in cli("show out").out
    with pytest.raises(KeyError):
        cli("solve demo-tiny --algorithm mine.py:fragile --out plan.json")
    assert f"{rows[0]['cost']:.2f}" in cli("check demo-tiny plan.json").out


def test_its_plan_is_verified_like_any_other(rows):
    failed, _ = rows
    for change in ({}, {"cost": 1.0}, {"routes": []}, {"routes": failed["routes"][1:]}):
        verdict = verify([(Sweep("out"), pa.Table.from_pylist([failed | change], SCHEMA))])
        assert (len(verdict.wrong), verdict.unchecked) == (bool(change), [])


def test_its_plan_counts_for_its_problem_but_not_for_its_method(rows, capsys):
    failed, sound = rows
    data = ReportData(Study(["out"], verified=True))
    table = data.results.set_index("solver")
    assert table["runs_with_plan"].to_dict() == {"fragile": 0, "singles": 1}
    assert set(table["best_known"]) == {failed["cost"]}
    assert "1 failed run had found a plan" in " ".join(caveats(data))

    gaps = {solver.method: each.final for solver, _, each, _ in Ledger({"": Path("out")}).gaps()}
    assert gaps["fragile"] == 100
    assert gaps["singles"] == pytest.approx(100 * (1 - failed["cost"] / sound["cost"]))
    assert measure(failed) is None

    print_summary(plan_sweep(LINE).design.cells, Sweep("out").rows())
    lines = [line.split() for line in capsys.readouterr().out.splitlines()]
    assert ["fragile", "1", "0", "1"] in lines


def test_a_retry_and_a_merge_do_not_lose_its_plan(rows, save, cli):
    failed, _ = rows
    cli("merge out --out both")
    save("fail_at_once", "")
    (retried,) = (row for row in run_here(LINE) if row["method"] == "fragile")
    cli("merge out --out both")
    assert (retried["status"], retried["cost"]) == ("error", None)
    for folder in ("out", "both"):
        assert set(pq.read_table(f"{folder}/archive")["cost"].to_pylist()) == {failed["cost"]}


def cell(seed=1, iterations=1000):
    timed = run(NORTH, "missing", seed=seed).cell
    return replace(timed, time_limit=None, iteration_limit=iterations)


def test_a_cell_is_held_against_the_pace_of_its_method(caplog):
    stragglers = Stragglers(Backlog([]))
    stragglers.note(cell(), 100.0)
    assert not stragglers.check(cell(2), 200.0)
    assert not stragglers.check(cell(2, iterations=10_000), 2000.0)
    assert not caplog.text
    assert [stragglers.check(cell(2), seconds) for seconds in (600.0, 700.0)] == [True, True]
    (message,) = caplog.messages
    assert "ils seed=2 has run for 10 min, where its method's other cells suggest 100 s" in message


def test_a_cell_is_held_against_its_time_limit(caplog):
    timed, stragglers = run(NORTH, "missing", time_limit=100.0).cell, Stragglers(Backlog([]))
    assert [stragglers.check(timed, seconds) for seconds in (110.0, 180.0)] == [False, True]
    assert "has run for 3 min, though its limit is 100 s" in caplog.text


def test_a_first_cell_that_hangs_is_named_in_a_warning_and_in_each_line_of_progress(
    tmp_path, caplog, monkeypatch
):
    monkeypatch.setattr("rhvrp.runners.sweep.progress.LOG_SECONDS", 0.0)
    caplog.set_level("INFO", "rhvrp")
    member = SimpleNamespace(cores=1, identity=SimpleNamespace(_asdict=dict))
    jobs = {n: SimpleNamespace(cells=[cell(n)], age=45.0, member=member) for n in (1, 2)}
    roster = SimpleNamespace(workers=2, cores=1, count=lambda _: 0)
    progress = Progress(Backlog([cell(1), cell(2)]), 2, tmp_path, [])
    progress.refresh(SimpleNamespace(jobs=jobs, roster=roster))
    warning, line = caplog.messages
    assert "ils seed=1 has run for 45 s, and no cell of its method has ended yet" in warning
    assert line.endswith("north nominal ils seed=1 running for 45 s.")
