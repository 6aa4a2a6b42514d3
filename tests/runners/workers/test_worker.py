import subprocess
import sys

from rhvrp import read
from rhvrp.runners.workers.cargo import Inputs
from rhvrp.runners.workers.worker import Solver, Worker
from support.rows import make_cell, make_problem

# numba takes this lock to compile a function, and also to load one from its cache.
WARM_RUNS = """
from numba.core import event
from rhvrp.bounds import BOUNDS
from rhvrp.runners.planning.config import compose_config
from rhvrp.runners.planning.launches import prepare
from rhvrp.runners.workers.worker import Solver, Worker
from rhvrp.search import SEARCHES
from rhvrp.uncertainty.paper import SET_NAMES
import pickle

axes = {"sets": SET_NAMES, "algorithms": SEARCHES, "bounds": BOUNDS}
words = [f"{key}=[{','.join(names)}]" for key, names in axes.items()]
words += ["instances=demo-sites", "time_limit=0.1", "bound_time_limit=0.2"]
design = prepare([compose_config(words)])[0].design
(inputs,) = pickle.loads(pickle.dumps(list(design.inputs.values()), protocol=5))
worker = Worker(Solver())
for method in dict.fromkeys(cell.method for cell in design.cells):
    cells = [cell for cell in design.cells if cell.method == method]
    worker.warm_up([(cells[0].kind, method)])
    for cell in cells:
        with event.install_recorder("numba:compiler_lock") as recorder:
            row = worker.run(cell, inputs, None)
        assert row["status"] != "error", row["reason"]
        assert not recorder.buffer, f"{cell} compiled on the clock"
"""


def test_after_the_warm_up_a_first_run_has_nothing_left_to_compile(tmp_path):
    command = [sys.executable, "-c", WARM_RUNS]
    fresh = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert fresh.returncode == 0, fresh.stderr


def test_a_worker_gives_out_only_the_new_points_of_its_own_cell():
    worker, cell = Worker(Solver()), make_cell(time_limit=None, iteration_limit=200)
    row = worker.run(cell, Inputs(read("demo-mix")), None)
    assert [point._asdict() for point in worker.progress(cell.key, 1)] == row["curve"][1:]
    assert row["curve"][1:]
    assert worker.progress("another key", 0) == []


def test_an_infeasible_problem_is_a_result_and_no_error():
    cell = make_cell(problem=make_problem(capacity_scale=0.01))
    row = Worker(Solver()).run(cell, Inputs(read("demo-tiny")), None)
    assert (row["status"], row["cost"]) == ("infeasible", None)


COMPILING = """
from rhvrp.jit import compiling, kernel
from rhvrp.runners.workers.worker import Solver, Worker

@kernel
def double(x):
    return 2 * x

class Doubling(Solver):
    def warm_up(self, kind, method):
        with compiling(method):
            double(1)

worker = Worker(Doubling())
worker.warm_up([("search", "double")])
print(worker.has_to_compile())
"""


def test_a_worker_says_that_it_compiles_only_when_the_cache_lacks_the_code(tmp_path, monkeypatch):
    monkeypatch.setenv("RHVRP_CACHE", str(tmp_path / "cache"))
    (script := tmp_path / "doubling.py").write_text(COMPILING)

    answers = [subprocess.check_output([sys.executable, script], text=True) for _ in range(2)]

    assert answers == ["True\n", "False\n"]
