import re
import sqlite3
from collections import Counter
from contextlib import closing
from pathlib import Path

import pytest

from rhvrp import check, read
from rhvrp.formats import read_set
from rhvrp.results import Sweep
from rhvrp.results.rows import plan_of
from support.live_sweeps import run_confined

ROOT = Path(__file__).parent.parent
PAGES = [
    ROOT / "README.md",
    *sorted(ROOT.glob("docs/**/*.md")),
    *sorted(ROOT.glob("benchmarks/*.md")),
]


def blocks_of(page, language):
    text = (ROOT / "docs" / page).read_text(encoding="utf-8")
    return re.findall(rf"```{language}\n(.*?)```", text, re.DOTALL)


def test_the_python_page_runs(capsys):
    exec("\n".join(blocks_of("python.md", "python")), names := {})
    assert names["proof"].lower_bound <= names["proof"].cost
    assert "above its capacity of 90" in capsys.readouterr().out


def test_the_page_on_the_local_search_shows_the_example_and_runs(cli):
    steps, example, loads = blocks_of("local-search.md", "python")
    exec(steps, names := {})
    assert names["search"].is_feasible(names["plan"])
    assert example == (ROOT / "examples/alns.py").read_text()
    assert example.count("\n") <= 60
    exec(loads, names := {})
    assert {3, 5} < set(names["load"].customers)
    assert names["load"].value <= 100

    method = f"--algorithm {ROOT}/examples/alns.py:alns --iterations 200"
    assert "\noptimal: " in cli(f"solve demo-tiny --set budget {method} --bound branch_price").out


def test_the_page_on_time_runs(capsys):
    exec("\n".join(blocks_of("time.md", "python")), names := {})
    assert (names["result"].outsourced, names["result"].cost_parts) == ((1,), (0, 24, 12, 30))
    assert capsys.readouterr().out.startswith("470.0 495.0\n1 480.0 0.0 485.0\n")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!https?:|#)([^)#]+)", page.read_text())
    assert [target for target in targets if not (page.parent / target).exists()] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_source_files_that_a_page_names_exist(page):
    paths = re.findall(r"`((?:rhvrp|runners|analysis|tests|conf)/[\w/.]+)`", page.read_text())
    assert [path for path in paths if not (ROOT / path).exists()] == []


@pytest.mark.slow
def test_the_page_on_extending_runs_to_a_report(tmp_path):
    page = (ROOT / "docs/extending.md").read_text()
    blocks = re.findall(r"```python\n(.*?)```", page, re.DOTALL)
    (tmp_path / "mine.py").write_text("\n".join(b for b in blocks if b.startswith("# mine.py")))
    (session,) = (block for block in blocks if not block.startswith("# mine.py"))
    shell = "\n".join(re.findall(r"```sh\n(.*?)```", page, re.DOTALL))
    output = ""
    for command in (["bash", "-ec", shell], ["python", "-c", session]):
        done = run_confined(tmp_path, *command)
        assert done.returncode == 0, done.stdout
        output += done.stdout
    assert re.search(r"restarts: .* 20 iterations\nnearest: .*\nfeasible: .* lower bound", output)
    assert "8 already done, 6 to run" in done.stdout
    rows = Sweep(tmp_path / "study").rows().to_pylist()
    assert Counter(row["method"] for row in rows) == {"hybrid": 6, "pyvrp": 2, "savings": 24}
    assert {row["status"] for row in rows} == {"feasible"}
    assert "savings (shape=1.4)" in (tmp_path / "study/report/index.html").read_text()
    assert (tmp_path / "plan.png").is_file()
    with closing(sqlite3.connect(tmp_path / "study/mlflow.db")) as store:
        shapes = store.execute(
            "SELECT DISTINCT value FROM params WHERE key = 'method.savings.shape'"
        )
        assert sorted(shapes) == [("0.6",), ("1.2",), ("1.4",)]


def test_the_set_files_in_the_manual_can_be_read(cli, save):
    cli("data example .")
    instance = read("customers.csv", fleet="fleet.csv")
    budget, polytope = blocks_of("formats.md", "yaml")
    for text in (budget, polytope):
        uncertainty = read_set(save("set.yaml", text), instance)
        assert uncertainty.worst_case_load([1, 2]) == pytest.approx(55)


@pytest.mark.slow
def test_the_page_on_reliability_leads_to_a_reliable_plan_and_a_sweep(cli, tmp_path):
    done = run_confined(tmp_path, "bash", "-ec", "".join(blocks_of("reliability.md", "sh")))
    assert done.returncode == 0, done.stdout
    before = cli("check customers.csv present.csv --fleet fleet.csv --history later.csv")
    present, robust = re.findall(r"a route held on ([\d.]+)%", before.out + done.stdout)
    assert float(present) < 93 < float(robust)
    assert Path("plan.png").is_file()

    rows = {row["set"]: row for row in Sweep("sweep").rows().to_pylist()}
    assert set(rows) == {"nominal", "set.yaml", "regions.yaml"}
    instance = read("customers.csv", fleet="fleet.csv", matrix="roads.csv")
    for name in ("set.yaml", "regions.yaml"):
        report = check(instance, plan_of(rows[name]), read_set(name, instance))
        assert report.feasible
        assert report.cost == pytest.approx(rows[name]["cost"])
