"""What an edit or an upgrade does to the rows of a sweep. No Ray is started."""

import shutil
from pathlib import Path

import pyarrow.parquet as pq
import pytest

from rhvrp.analysis import load
from rhvrp.analysis.frames import Study
from rhvrp.analysis.report.cells import caveats
from rhvrp.analysis.report.data import ReportData
from rhvrp.results import Sweep
from rhvrp.results.schema import USUAL_COLUMNS
from rhvrp.results.store import Store
from rhvrp.runners.sweep.launch import prepare_folder
from support.own_code import MINE, plan_sweep, run_here

LINE = "instances=demo-tiny algorithms=mine.py:singles seeds=[1,2]"
FIRST_LINE = "    customers = range(1,"
DEARER = MINE.replace("vehicle: int = 2", "vehicle: int = 1")
FAILS = MINE.replace(FIRST_LINE, f"    assert task.seed != 2\n{FIRST_LINE}")
NOTICE = "The code of the method singles has changed since it made 2 rows"


@pytest.fixture(autouse=True)
def mine(save):
    save("mine.py", MINE)


def starts(rows):
    return sorted(row["started_at"] for row in rows)


def archived():
    return pq.read_table("out/archive").select(USUAL_COLUMNS).to_pylist()


def told(cli, folder="out"):
    """What `status` and the report say."""
    return [
        cli(f"status {folder}").out,
        " ".join(caveats(ReportData(Study([folder], for_report=True)))),
    ]


def test_an_edit_runs_that_methods_cells_again_and_archives_their_rows(save, cli):
    save("other.py", MINE.replace("singles", "untouched"))
    line = "instances=demo-tiny algorithms=[mine.py:singles,other.py:untouched]"
    before = {row["method"]: row for row in run_here(line)}
    save("mine.py", DEARER)
    code, out, err = cli(f"run {line} out=out dry_run=true")
    assert (code, "already done  1" in out, "moves to archive/" in err) == (0, True, True)
    assert not Path("out/archive").exists()

    after = {row["method"]: row for row in run_here(line)}
    assert after["untouched"] == before["untouched"]
    assert after["singles"]["cost"] != before["singles"]["cost"]
    assert archived() == [before["singles"]]


def test_status_and_the_report_name_an_edit_until_the_next_run(save, cli):
    save("mine.py", "import helper\n" + MINE), save("helper.py", "")
    run_here(LINE)
    save("mine.py", ("import helper\n" + MINE).replace("\n", "\r\n"))
    assert not any("has changed" in text for text in told(cli))
    save("helper.py", "open('ran', 'w')")
    cli("merge out --out both")
    assert all(NOTICE in text for text in told(cli) + told(cli, "both"))
    assert not Path("ran").exists()
    run_here(LINE)
    assert not any("has changed" in text for text in told(cli))


def test_the_rows_of_an_edited_rule_are_named_until_it_has_made_their_sets_again(save, cli):
    save("rule.py", MINE)
    run_here(f"{LINE} sets=rule.py:margin alphas=[0.1,0.2]")
    save("rule.py", MINE.replace("(1 + alpha)", "(1 + alpha / 3)"))
    assert all("rule margin has changed since it made 4 rows" in text for text in told(cli))
    run_here(f"{LINE} sets=rule.py:margin alphas=0.1")
    assert all("rule margin has changed since it made 2 rows" in text for text in told(cli))
    run_here(f"{LINE} sets=rule.py:margin alphas=[0.1,0.2]")
    assert not any("has changed" in text for text in told(cli))


def test_a_run_that_is_interrupted_after_an_edit_loses_no_row_and_shows_no_old_one(save, cli):
    before = run_here(LINE)
    save("mine.py", DEARER)
    with Store(Path("out")) as store:
        prepare_folder(plan_sweep(LINE), store)
    assert "0 of 2 cells done, 0 failed, 2 left" in cli("status out").out
    assert starts(archived()) == starts(before)


def test_a_failure_after_an_edit_shows_and_undoing_the_edit_solves_nothing(save):
    before = run_here(LINE)
    save("mine.py", FAILS)
    assert {row["seed"]: row["status"] for row in run_here(LINE)} == {1: "feasible", 2: "error"}
    save("mine.py", MINE)
    assert starts(run_here(LINE)) == starts(before)


def test_a_mended_method_is_one_solver_also_beside_rows_of_earlier_commands(save):
    save("mine.py", FAILS)
    run_here(f"{LINE} seeds=[1,2,3]")
    save("mine.py", MINE)
    run_here(LINE)
    frame = load("out")
    assert (list(frame["solver"]), set(frame["status"])) == (["singles"] * 2, {"feasible"})


def test_rows_that_are_kept_on_request_stay_named(save, cli):
    before = run_here(LINE)
    save("mine.py", DEARER)
    assert "They are kept" in cli(f"run {LINE} out=out rerun_other_code=false dry_run=true").err
    assert run_here(f"{LINE} rerun_other_code=false") == before
    Path("mine.py").unlink()
    assert all(NOTICE in text for text in told(cli))


def test_an_upgrade_keeps_every_row_unless_asked(cli):
    line = "instances=demo-tiny algorithms=[pyvrp,mine.py:singles] iterations=5"
    rows = run_here(line)
    for row in rows:  # An upgrade also changes the code that wraps a peer.
        own = "0ther" if row["method"] == "pyvrp" else row["solver_hash"].partition("+")[2]
        row["solver_hash"] = f"0ld+{own}"
    shutil.rmtree("out/runs")
    with Store(Path("out")) as store:
        store.append(rows)

    assert run_here(line) == rows
    assert "made 2 rows (0ld+" in cli("status out").out
    assert min(starts(run_here(f"{line} rerun_other_code=true"))) > max(starts(rows))
    assert starts(archived()) == starts(rows)
    assert len(Sweep("out").rows()) == 2
