"""`rhvrp.runners.run`, and users' methods that misbehave, on a real Ray."""

import sys
from pathlib import Path

import numpy as np
import pytest

import rhvrp
from rhvrp.analysis import load
from rhvrp.runners import run
from support.live_sweeps import run_confined
from support.own_code import MINE

UNRULY = """
import os, sys, time

def raises(task):
    return {}["key"]
def exits(task):
    sys.exit(3)
def crashes(task):
    os._exit(1)
def hangs(task):
    time.sleep(3600)
def prints(task):
    print("noise " * 10_000)
    return singles(task)
def meddles(task):
    task.instance.demand[:] = task.instance.coordinates[:] = 0
    task.reason = "\\udc80"
    os.chdir("/")
    return singles(task)
def cheats(task):
    return rhvrp.Plan([rhvrp.Route(1, range(1, 9))])
def boasts(task):
    task.prove(1e9)
    return singles(task)
def miscounts(task):
    task.iterations = 10**30
def reads(task):
    return singles(task, vehicle=int(open("vehicle.txt").read()))
"""
NOTEBOOK = """
import os, signal, sys, threading, time
import hydra, psutil, rhvrp
from mine import singles
from rhvrp.runners import run

def stubborn(task, vehicle=1):
    if task.seed == 1 and not os.path.exists("go"):
        open("waiting", "w").close()
        time.sleep(3600)
    return singles(task, vehicle=vehicle)

def interrupt():
    while not os.path.exists("waiting"):
        time.sleep(0.05)
    signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)

def instance(x):
    fleet = [rhvrp.VehicleType(9, fixed_cost=5), rhvrp.VehicleType(9)]
    return rhvrp.Instance([4, 5], fleet, coordinates=[(0, 0), (x, 0), (0, 4)], name="mine")

hydra.initialize(config_path=None, version_base=None)
before = dict(os.environ), signal.getsignal(signal.SIGINT)
keys = dict(instances=[instance(3), instance(6)], algorithms=stubborn, tracking="none", out="out")
threading.Thread(target=interrupt).start()
try:
    run(seeds=range(2), workers=1, **keys)
except KeyboardInterrupt:
    print("interrupted, with", len(psutil.Process().children()), "children")
open("go", "w").close()
print("resumed", sorted(run("out")["cost"]))
tuned = run(method={"stubborn": {"vehicle": "choice(1,2)"}}, trials=4, **keys)
print("tuned", sorted(tuned["cost"]))
try:
    run(cluster="existing", seeds=[7], **keys | {"cluster.address": "127.0.0.1:1"})
except rhvrp.InputError as error:
    print("refused:", error)
assert (dict(os.environ), signal.getsignal(signal.SIGINT)) == before
assert hydra.compose() == {} and not {"ray", "mlflow"} & set(sys.modules)
"""


@pytest.mark.slow
def test_a_method_that_misbehaves_harms_only_its_own_row(tmp_path):
    (tmp_path / "mine.py").write_text(MINE + UNRULY)
    (tmp_path / "vehicle.txt").write_text("2")
    names = "raises exits crashes hangs prints meddles cheats boasts miscounts reads singles"
    algorithms = ",".join(f"mine.py:{name}" for name in names.split())
    words = f"instances=demo-tiny algorithms=[{algorithms}] workers=1 retries=0 hard_limit=6"
    done = run_confined(tmp_path, "rhvrp", "run", *words.split(), "tracking=none", "out=out")
    assert (done.returncode, "noise" in done.stdout) == (1, False), done.stdout
    rows = load(tmp_path / "out").set_index("method")
    assert rows["status"].to_dict() == {
        **dict.fromkeys(["raises", "exits", "crashes", "hangs", "miscounts"], "error"),
        **dict.fromkeys(["prints", "meddles", "boasts", "reads", "singles"], "feasible"),
        "cheats": "no_plan",
    }
    assert (rows["cost"].nunique(), rows["lower_bound"].count()) == (1, 0)
    line = (MINE + UNRULY).splitlines().index('    return {}["key"]') + 1
    assert rows["reason"]["raises"] == f"KeyError: 'key' (mine.py, line {line})"
    assert "hard limit" in rows["reason"]["hangs"]
    assert "above its capacity" in rows["reason"]["cheats"]


@pytest.mark.slow
def test_a_notebook_can_interrupt_resume_and_tune_and_is_left_as_it_was(tmp_path):
    (tmp_path / "mine.py").write_text(MINE)
    done = run_confined(tmp_path, sys.executable, "-c", NOTEBOOK)
    assert done.returncode == 0, done.stdout
    for text in (
        "interrupted, with 0 children",
        "4 cells in out: 1 already done, 3 to run",
        "resumed [24.0, 24.0, 30.0, 30.0]",
        "The best of 4 trials of stubborn is vehicle=2.",
        "tuned [14.0, 20.0, 24.0, 30.0]",
        "refused: no Ray cluster answers at 127.0.0.1:1",
    ):
        assert text in done.stdout, done.stdout


@pytest.mark.slow
def test_python_values_become_the_same_cells_as_words(save):
    save("mine.py", MINE)
    typed = run(
        *("instances=[demo-tiny]", "algorithms=mine.py:singles", "alphas=[0.1,0.2]", "sets=box"),
        *("seeds=[1,3]", "method.singles.shape=1e20", "dry_run=true"),
    )
    values = run(
        instances=rhvrp.read("demo-tiny"),
        algorithms=[Path("mine.py:singles")],
        sets=("box",),
        alphas=np.array([0.1, 0.2]),
        seeds=range(1, 4, 2),
        method={"singles": {"shape": np.float64(1e20)}},
        betas=None,
        dry_run=True,
    )
    assert (len(values), list(values["key"])) == (4, list(typed["key"]))


@pytest.mark.slow
def test_any_text_may_name_the_folder(save, capsys):
    run(instances="demo-tiny", dry_run=True, out="a b, ${c} 'd' é")
    assert "folder        a b, ${c} 'd' é\n" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"sets": [rhvrp.Box([1])]}, "sets takes rules"),
        ({"algorithms": [lambda task: None]}, "no function with a name of its own"),
        ({"seed": 1}, 'unknown key "seed". Did you mean "seeds"'),
        ({"seeds": {1, 2}}, "seeds cannot be a set"),
    ],
)
def test_bad_input_raises_before_anything_starts(save, keys, message):
    with pytest.raises(rhvrp.InputError, match=message):
        run(instances="demo-tiny", **keys)
    assert not Path("sweeps").exists()
