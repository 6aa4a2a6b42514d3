"""`rhvrp ui`, seen through a browser."""

import re
import shutil
import socket
import subprocess
import sys
from contextlib import contextmanager
from itertools import takewhile
from urllib.parse import urlsplit

import psutil

from rhvrp.runners.cli import main
from support.browser import find_chromium, open_page
from support.live_sweeps import is_running, run_confined, wait_until
from support.mlflow_stores import add_empty_store, client, runs_by_name
from support.small_sweeps import NORTH, SOUTH, run, write_sweep

RHVRP = [sys.executable, "-P", "-c", "from rhvrp.runners.cli import main; exit(main())"]

FIRST_CHART = """() => {
    const {data, layout} = document.querySelector('.js-plotly-plot');
    // MLflow draws each line twice, the second time with a translucent colour.
    const opaque = data.filter(line => line.y.length && line.marker.color.length == 7);
    const lines = opaque.map(line => [line.name, line.marker.color, line.x, line.y]);
    return [layout.xaxis.type, layout.yaxis.type, lines];
}"""


@contextmanager
def dashboard(*folders):
    """The command's process, and its links by title."""
    with subprocess.Popen([*RHVRP, "ui", *folders], stdout=subprocess.PIPE, text=True) as ui:
        try:
            printed = "".join(takewhile(lambda line: "Ctrl-C" not in line, ui.stdout))
            yield ui, dict(re.findall(r"(\w[\w ]+?)(?:, .*)?:?\s+(http://127\S+)", printed))
        finally:
            ui.terminate()


def visit(page, address, ready):
    page.goto("about:blank")
    page.goto(address)
    page.locator(ready).first.wait_for()


def chart_at(page, address):
    visit(page, address, ".js-plotly-plot .js-line")
    return page.evaluate(FIRST_CHART)


def test_a_real_sweep_opens_on_a_falling_curve_per_solver_and_links_to_its_views(tmp_path):
    chromium = find_chromium()
    (tmp_path / "mine.py").write_text("def broken(task):\n    raise ValueError('out of luck')\n")
    grid = ["instances=[demo-fleet,demo-depots]", "sets=[nominal,budget]", "seeds=[1,2]"]
    grid += [
        "algorithms=[hybrid,ils,amp]",
        "time_limit=0.2",
        "bounds=[mine.py:broken,branch_price]",
    ]
    done = run_confined(tmp_path, "rhvrp", "run", *grid, "bound_time_limit=0.3", "out=study")
    assert "4 cells failed" in done.stdout

    with dashboard(tmp_path / "study") as (_, links), open_page(chromium) as page:
        *axes, means = chart_at(page, links["MLflow is at"])
        *_, of_problem = chart_at(page, links["One problem"])
        *_, proofs = chart_at(page, links["Proven gaps"])
        visit(page, links["Failures"], "text=4 matching runs")
        page.get_by_text("out of luck").first.wait_for()

    assert (axes, page.outside) == (["log", "log"], [])
    colours = {name: colour for name, colour, *_ in means}
    assert sorted(colours) == ["amp", "hybrid", "ils"]
    assert len(means) == len(set(colours.values())) == 3
    for _, _, steps, gaps in means:
        assert (steps[0], steps[-1]) == (1, 200)
        assert gaps == sorted(gaps, reverse=True)
        assert gaps[0] > gaps[-1]
    assert sorted((name, colour) for name, colour, *_ in of_problem) == [
        (f"demo-depots {solver} #{seed} budget(0.1,0.5)", colours[solver])
        for solver in sorted(colours)
        for seed in (1, 2)
    ]
    assert [name.split()[1] for name, *_ in proofs] == ["branch_price"] * 4


def test_a_moved_sweep_shows_its_runs_plans_and_report(tmp_path):
    chromium = find_chromium()
    runs = [run(NORTH, 123.5, curve=[(1, 150.0), (4, 123.5)]), run(NORTH, 130.0, "box", "amp")]
    folder = write_sweep(add_empty_store(tmp_path / "study"), runs)
    (folder / "report").mkdir()
    (folder / "report" / "index.html").write_text("the findings")
    assert main(["sync", str(folder)]) == 0
    moved = shutil.move(folder, tmp_path / "moved")
    (moved / "uvicorn.py").write_text("raise SystemExit('the server imports from the folder')")

    with dashboard(moved) as (ui, links), open_page(chromium) as page:
        servers = psutil.Process(ui.pid).children(recursive=True)
        hosts = {c.laddr.ip for process in servers for c in process.net_connections()}
        page.goto(links["All runs"])
        for text in ("summary of study", "north amp #1 box(0.1)", "123.5"):
            page.get_by_text(text).first.wait_for()
        page.get_by_text("north ils #1 nominal").first.click()
        page.get_by_role("tab", name="Artifacts").click()
        page.get_by_text("plan.json").first.click()
        page.get_by_text("worst_case_load").first.wait_for()

    assert (hosts, page.outside, ui.returncode) == ({"127.0.0.1"}, [], 0)
    assert not any(map(is_running, servers))


def test_several_folders_are_compared_and_followed_and_left_as_they_are(tmp_path, monkeypatch):
    monkeypatch.setenv("RHVRP_CACHE", str(tmp_path / "cache"))
    old = write_sweep(tmp_path / "old", [run(NORTH, 125.0), run(SOUTH, 100.0)])
    new = write_sweep(tmp_path / "new", [run(NORTH, 100.0)])
    files = sorted(old.rglob("*"))

    with dashboard(old, new) as (_, links):
        store = client(f"http://{urlsplit(links['MLflow is at']).netloc}")

        def gaps():
            runs = store.search_runs([store.get_experiment_by_name("rhvrp means").experiment_id])
            return sorted(
                (r.info.run_name, r.data.metrics.get("final_gap_percent", -1)) for r in runs
            )

        assert gaps() == [("ils (new)", 0), ("ils (old)", 20)]
        assert "north ils (old) #1 nominal" in runs_by_name(store)
        write_sweep(new, [run(SOUTH, 100.0)])
        wait_until(lambda: gaps() == [("ils (new)", 0), ("ils (old)", 10)], "the new row")

    assert sorted(old.rglob("*")) == files


def test_a_killed_command_leaves_no_server(tmp_path):
    folder = write_sweep(add_empty_store(tmp_path / "study"), [run(NORTH, 100.0)])
    with subprocess.Popen([*RHVRP, "ui", folder], stdout=subprocess.PIPE, text=True) as ui:
        ui.stdout.readline()
        servers = psutil.Process(ui.pid).children(recursive=True)
        ui.kill()

    assert servers
    wait_until(lambda: not any(map(is_running, servers)), "the server's end")


def test_a_port_that_is_taken_is_bad_input(tmp_path, capsys):
    folder = write_sweep(tmp_path, [run(NORTH, 100.0)])
    with socket.create_server(("127.0.0.1", 0)) as taken:
        assert main(["ui", str(folder), "--port", str(taken.getsockname()[1])]) == 2

    assert "is taken" in capsys.readouterr().err
