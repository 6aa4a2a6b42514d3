"""Batches of short cells on a real Ray, when one of their cells is not short after all."""

from collections import Counter

import pytest

from rhvrp.results import SCHEMA, Sweep
from support.live_sweeps import run_confined

pytestmark = pytest.mark.slow

MOSTLY_SHORT = """
import ctypes, os, subprocess, sys, time
from rhvrp.results import Sweep

def short(task):
    with open("starts", "a") as file:
        print(task.seed, file=file)
    if task.seed % 100 == 0:
        print("Python", task.seed)
        subprocess.run("echo child >&2", shell=True)
        ctypes.CDLL(None).puts(b"C")
    if task.seed == 100:
        os.kill(os.getpid(), 9)
    if task.seed == 200:  # It keeps that lock too, and writes more than a pipe holds.
        ctypes.PyDLL(None).puts(b"x" * 10**7)
        print(os.environ["RAY_AUTH_TOKEN"], file=sys.stderr)
    if task.seed == 300:
        raise KeyError("late")
    if task.seed == 600:
        ctypes.PyDLL(None).sleep(1000)  # It keeps the interpreter's lock.

def lingering(task):
    # One cell waits for the rows of all others, before it in its batch and after it.
    while task.seed == 100 and len(Sweep("out").rows(["key"])) < 499:
        time.sleep(0.2)
"""


def test_a_long_cell_holds_up_neither_the_rows_nor_the_cells_of_its_batch(tmp_path):
    (tmp_path / "mine.py").write_text(MOSTLY_SHORT)
    words = ["instances=demo-tiny", "algorithms=mine.py:lingering", "seeds=range(500)", "workers=2"]
    done = run_confined(tmp_path, "rhvrp", "run", *words, "tracking=none", "out=out")
    rows = Sweep(tmp_path / "out").rows().to_pylist()
    assert [row["status"] for row in rows] == ["no_plan"] * 500, done.stdout


def test_a_cell_that_kills_or_hangs_keeps_its_log_and_does_not_harm_its_batch(tmp_path):
    (tmp_path / "mine.py").write_text(MOSTLY_SHORT)
    words = ["instances=demo-tiny", "algorithms=mine.py:short", "seeds=range(2000)", "workers=2"]
    words += ["retries=1", "hard_limit=4", "tracking=none", "out=out"]
    done = run_confined(tmp_path, "rhvrp", "run", *words)

    rows = Sweep(tmp_path / "out").rows(SCHEMA.names).to_pylist()
    errors = {row["seed"]: row for row in rows if row["status"] == "error"}
    assert (done.returncode, len(rows), sorted(errors)) == (1, 2000, [100, 300, 600]), done.stdout
    assert (errors[100]["attempts"], errors[100]["reason"][:19]) == (2, "its worker was lost")
    assert errors[600]["reason"] == "still running at the hard limit of 4 s"
    assert {row["attempts"] for row in rows if row["seed"] != 100} == {1}
    assert "short cells start again, one by one" in done.stdout

    logs = {row["seed"]: row["log"] for row in rows if row["log"]}
    flood, raised = logs.pop(200), logs.pop(300)
    assert logs == {
        k: f"Python {k}\nchild\nC\n" for k in range(0, 2000, 100) if k not in (200, 300)
    }
    assert flood.startswith("Python 200")
    assert flood.endswith("x\n${oc.env:RAY_AUTH_TOKEN}\n")
    assert len(flood) < 32_100
    assert raised.startswith("Python 300\nchild\nC\nTraceback")
    assert raised.endswith("""raise KeyError("late")\nKeyError: 'late'\n""")

    starts = Counter(map(int, (tmp_path / "starts").read_text().split()))
    assert {starts[seed] for seed in range(601, 2000)} == {1}
