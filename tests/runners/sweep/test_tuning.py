"""Tuning a method whose best setting is known. No Ray is started."""

import json
import shutil
from collections import defaultdict
from pathlib import Path
from random import Random
from statistics import fmean
from types import SimpleNamespace

import pytest

from rhvrp import InputError
from rhvrp.results import Sweep
from rhvrp.results.store import Store
from rhvrp.results.tuning import TuningOutcome, excess_over_default, score_run, tuning_records
from rhvrp.runners import run
from rhvrp.runners.sweep.actor import CellRunner
from rhvrp.runners.sweep.launch import prepare_folder
from rhvrp.runners.sweep.tuner import _propose
from rhvrp.runners.sweep.tuning import Range
from support.own_code import MINE, plan_sweep, run_here

PRICED = """
def priced(task, *, x: float = 0.0, side="left"):
    miss = abs(x - 7) + 5 * (side != "right")
    return rhvrp.Plan([rhvrp.Route(1 + min(int(miss), 19), [1, 2])])
"""
NOISY = PRICED.replace("int(miss)", "int(miss + (1000 * x * (1 + task.seed)) % 5)")
LINE = "instances=*.csv fleet=fleet.txt algorithms=mine.py:priced"
RANGES = "method.priced.x=interval(0,10) method.priced.side=choice(left,right)"
PRUNED = f"{LINE} {RANGES} seeds=range(4) holdout=b trials=12"


@pytest.fixture(autouse=True)
def inputs(save):
    save("mine.py", MINE + PRICED)
    types = "".join(f"v{k},20,{100 + k},0,2\n" for k in range(20))
    save("fleet.txt", f"type,capacity,fixed_cost,cost_per_distance,count\n{types}")
    for k, name in enumerate("abc"):
        save(f"{name}.csv", f"id,x,y,demand\ndepot,0,0,\nA,{k},4,5\nB,3,4,5\n")


def record(folder="out"):
    (only,) = tuning_records(Path(folder))
    return only


@pytest.mark.slow
def test_the_winner_is_found_on_some_instances_and_judged_on_the_others(cli):
    rows = run_here(f"{LINE} {RANGES} trials=25 holdout=b")
    assert (abs(record().winner["x"] - 7) < 1, record().winner["side"]) == (True, "right")
    outcome = TuningOutcome.of(record(), rows)
    assert outcome.held_out == {"b": pytest.approx(100 * (100 / 112 - 1))}
    assert sorted(outcome.tuned_on) == ["a", "c"]
    unseen = [json.loads(row["parameters"]) for row in rows if row["instance"] == "b"]
    assert sorted(unseen, key=len) == [{}, record().winner]
    report = " ".join(cli("report out").out.split())
    assert "not tuned on, it is 10.714% cheaper than the defaults: better on 1 of 1" in report
    assert "4 runs, 3 instances" in Path("out/report/index.html").read_text()
    assert "25 of 25 trials have started, and the best is method.priced.x=" in cli("status out").out
    winner = plan_sweep(f"{LINE} {' '.join(record().overrides)}").design.cells[0]
    assert json.loads(winner.parameters) == record().winner


def test_a_resumed_tuning_goes_on_as_it_would_have_and_repeats_nothing():
    whole = run_here(f"{LINE} {RANGES} trials=14", out="whole")
    first = run_here(f"{LINE} {RANGES} trials=12")
    again = {row["key"]: row for row in run_here("out trials=14")}
    assert record().trials == record("whole").trials
    assert all(again[row["key"]] == row for row in first)
    assert {row["key"] for row in whole} <= set(again)


def instances_by_x(rows):
    found = defaultdict(list)
    for row in rows:
        if row["instance"] != "b":
            found[json.loads(row["parameters"]).get("x")].append(row["instance"])
    return found


def test_a_poor_trial_ends_after_runs_on_several_instances_and_is_counted_as_pruned(cli):
    assert "up to 100 more" in cli(f"run {PRUNED} out=out dry_run=true").out
    rows = run_here(PRUNED)

    pruned = [record().trials[int(number)]["x"] for number in record().pruned]
    for x, instances in instances_by_x(rows).items():
        assert (len(instances), set(instances)) == (3 if x in pruned else 8, {"a", "c"})
    count = f"({len(pruned)} pruned)"
    assert f"12 of 12 trials have started {count}, and the best" in cli("status out").out
    assert f"12 trials of priced {count} is" in next(TuningOutcome.of(record(), rows).sentences())
    assert "up to 0 more" in cli("run out dry_run=true").out

    winner = record().winner
    assert set(map(len, instances_by_x(run_here("out prune=false")).values())) == {8}
    assert (record().pruned, record().winner) == ({}, winner)


def run_on_workers(line, workers, out="out", pick=lambda count: 0, stop_after=None):
    """Keep so many workers busy, and end the running cell that `pick` chooses. Returns the keys."""
    launch, ended, running = plan_sweep(line, out), [], []
    design, runner = launch.design, CellRunner(launch.design.packed, launch.secrets)
    with Store(Path(out)) as store:
        backlog, (tuner,) = prepare_folder(launch, store)
        ready, rows = list(backlog.cells), []
        while (running or ready or tuner.cells_ahead) and len(ended) != stop_after:
            while len(running) < workers and (ready := ready or tuner.take()):
                running.append(ready.pop(0))
            assert tuner.cells_expected <= tuner.cells_ahead
            cell = running.pop(pick(len(running)))
            inputs = design.inputs[cell.problem.instance_digest, cell.problem.set_digest]
            rows.append(runner.row_of(cell, inputs) | {"solver_hash": design.code_of(cell.method)})
            tuner.note(rows[-1])
            ended.append(cell.key)
        if rows:
            store.append(rows)
        if stop_after is None:
            tuner.save()
    return ended


def test_a_tuning_that_is_killed_within_trials_prunes_and_runs_as_it_would_have():
    whole = run_on_workers(PRUNED, 1, "whole")
    parts = [run_on_workers(PRUNED, 1, stop_after=count) for count in (15, 7, 10, 11, 8, None)]
    assert [key for part in parts for key in part] == whole
    assert record() == record("whole")


@pytest.mark.parametrize("workers", [3, 20])
def test_on_several_workers_no_pruned_trial_wins_and_nothing_is_left_to_run(save, workers):
    save("mine.py", MINE + NOISY)
    ended = run_on_workers(PRUNED, workers, pick=Random(workers).randrange)
    first = record()

    assert len(set(ended)) == len(ended)
    assert first.pruned
    assert str(first.trials.index(first.winner)) not in first.pruned
    assert run_on_workers(PRUNED, workers) == []
    assert record() == first


def test_a_pruned_trial_does_not_win_even_if_it_has_all_rows_and_the_best_score():
    rows = run_here(f"{PRUNED} trials=6 prune=false")
    stored, (path,) = record(), Path("out/tuning").iterdir()
    winner, excess = stored.winner, TuningOutcome.of(stored, rows).tuned_on
    # Two runs are one on each instance, and the seeds make no difference.
    stored.pruned = {str(stored.trials.index(winner)): (2, fmean(excess.values()))}
    stored.write(path)

    run_here("out prune=true")

    assert record().winner not in (None, winner)


def test_a_pruning_lapses_when_the_code_gives_other_rows(save):
    run_here(f"{PRUNED} trials=6")
    winner = record().winner
    save("mine.py", MINE + PRICED.replace("min(int(miss), 19)", "19 - min(int(miss), 19)"))
    run_here("out")
    assert str(record().trials.index(winner)) in record().pruned
    save("mine.py", MINE + PRICED)
    run_here("out")
    assert record().winner == winner


def test_a_record_from_before_pruning_is_resumed():
    rows = run_here(f"{PRUNED} trials=4 prune=false")
    (path,) = Path("out/tuning").iterdir()
    stored = json.loads(path.read_text())
    del stored["pruned"]
    path.write_text(json.dumps(stored | {"version": 1}))

    assert len(run_here(f"{PRUNED} trials=4")) == len(rows)
    assert record().winner == stored["winner"]
    run_here(PRUNED)
    assert record().trials[:4] == stored["trials"]
    assert min(map(int, record().pruned)) >= 4


def test_optuna_keeps_away_from_the_trials_that_are_running():
    ranges = {"x": Range("", low=0.0, high=10.0)}
    ended = [
        SimpleNamespace(number=k, values={"x": k}, score=abs(abs(k - 5) - 3)) for k in range(11)
    ]

    def proposals(x):
        for count in range(4, 10):
            running = [SimpleNamespace(number=11 + k, values={"x": x}) for k in range(count)]
            yield _propose(ranges, ended, running)["x"]

    assert max(proposals(8.0)) < 5 < min(proposals(2.0))


def test_run_returns_no_trials_of_an_earlier_tuning_in_the_folder(monkeypatch):
    earlier, later = (f"{LINE} method.priced.x=choice({x}) trials=1" for x in (1, 2))
    run_here(earlier), run_here(later)
    monkeypatch.setattr("rhvrp.runners.api._run_in_child_process", lambda _: None)

    frame = run(*later.split(), "out=out")

    assert sorted(frame["parameters"]) == ['{"x": 2}'] * 3 + ["{}"] * 3


def test_lost_rows_and_a_damaged_record_are_made_again():
    keys = {row["key"] for row in run_here(f"{LINE} {RANGES} trials=4")}
    shutil.rmtree("out/runs")
    assert {row["key"] for row in run_here("out")} == keys
    next(Path("out/tuning").iterdir()).write_text("{")
    assert {row["key"] for row in run_here("out")} == keys


def test_our_own_parameters_keep_their_types_and_rules():
    ranges = "method.hybrid.removed=interval(2,9) method.hybrid.start_temperature=interval(0.01,1)"
    ranges += " method.hybrid.end_temperature=tag(log,interval(0.005,0.5))"
    rows = run_here(f"instances=[demo-tiny,demo-mix] iterations=50 {ranges} trials=8")
    assert all(type(trial["removed"]) is int for trial in record().trials)
    assert any(t["start_temperature"] < t["end_temperature"] for t in record().trials)
    assert {row["status"] for row in rows} == {"feasible"}


def test_a_bound_is_tuned_by_its_gap_from_the_searches_plans():
    run_here(f"{LINE} bounds=mine.py:half method.half.share=choice(0.2,0.9) trials=6")
    assert (record().kind, record().winner) == ("bound", {"share": 0.9})


def test_a_bounds_gap_is_averaged_over_its_time_limit():
    curve = [(1, 100, None), (2, 100, 50), (6, 100, 100)]
    points = [dict(zip(("seconds", "cost", "lower_bound"), p, strict=True)) for p in curve]
    row = {"kind": "bound", "status": "optimal", "curve": points, "time_limit": 10}
    assert score_run(row) == pytest.approx((2 * 100 + 4 * 50) / 10)
    pairs = [(None, 5), (5, None), (None, None), (6, 5)]
    assert [excess_over_default("search", *pair) for pair in pairs] == pytest.approx(
        [100, -100, 0, 20]
    )


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (RANGES, "x has a range. Add trials=N"),
        ("trials=3", "no method that runs has a parameter to tune"),
        (f"{RANGES} trials=3 instances=a.csv", "one instance to tune on, and one to hold out"),
        (f"{RANGES} trials=3 holdout=z", 'unknown instance to hold out "z"'),
        ("method.priced.x=interval(3,1) trials=3", "ends must be finite and rising"),
        ("method.priced.x=interval(1) trials=3", r"must be like interval\(1,5\)"),
        ("method.priced.side=interval(0,1) trials=3", "must be text"),
        ("algorithms=amp method.amp.reuse=interval(0,2) trials=3", "between 0 and 1"),
    ],
)
def test_a_mistake_is_found_before_anything_runs(words, message):
    with pytest.raises(InputError, match=message):
        plan_sweep(f"{LINE} {words}")


def test_with_multirun_and_no_trials_a_choice_runs_every_value(cli):
    out = cli(f"run {LINE} method.priced.x=choice(1,2) --multirun dry_run=true").out
    assert "6 searches" in out


def test_a_choice_may_hold_lists_null_and_text(save):
    save("any.py", "def f(task, value=None): pass")
    line = f"{LINE} algorithms=any.py:f method.f.value=choice([1,3],null,'a,b',true) trials=2"
    (tuning,) = plan_sweep(line).design.tunings
    assert tuning.ranges["value"].choices == ([1, 3], None, "a,b", True)


def test_grids_that_ask_for_the_same_tuning_share_it():
    line = f"{LINE} {RANGES} trials=2 grids.a.time_limit=10 grids.b.bounds=[]"
    assert len(plan_sweep(line).design.tunings) == 1


def test_new_trials_are_not_held_against_other_code(save):
    run_here(f"{LINE} {RANGES} trials=3")
    save("mine.py", MINE + PRICED.replace("x - 7", "x - 3"))
    with pytest.raises(InputError, match="code of priced has changed since 9 runs of this tuning"):
        run_here("out trials=4 rerun_other_code=false")
    rows = run_here("out trials=4")
    assert len({row["solver_hash"] for row in rows}) == 1
    assert TuningOutcome.of(record(), rows).finished


def test_after_an_upgrade_the_trials_are_counted_and_archived_with_the_other_cells(cli):
    rows = run_here(f"{LINE} {RANGES} trials=3")
    shutil.rmtree("out/runs")
    with Store(Path("out")) as store:
        store.append([row | {"solver_hash": f"0ld{row['solver_hash']}"} for row in rows])

    assert f"made {len(rows)} rows" in cli("run out dry_run=true").err
    assert f"made {len(rows)} rows" in cli("run out dry_run=true rerun_other_code=true").err
    with Store(Path("out")) as store:  # This run is stopped before its first cell.
        prepare_folder(plan_sweep("out rerun_other_code=true"), store)
    assert not len(Sweep("out").rows())


def test_a_best_trial_that_loses_is_not_recommended_and_no_plan_is_no_tie(save):
    save("b.csv", "id,x,y,demand\ndepot,0,0,\nA,1,4,15\nB,3,4,15\n")
    rows = run_here(f"{LINE} method.priced.x=interval(-5,-1) trials=2 holdout=[b,c]")
    outcome = TuningOutcome.of(record(), rows)
    text = " ".join(outcome.sentences())
    assert (outcome.beats_defaults, list(outcome.held_out)) == (False, ["c"])
    assert "None of 2 trials of priced beat the defaults, so keep those" in text
    assert "worse on 1. Neither it nor the defaults have a plan for b." in text
