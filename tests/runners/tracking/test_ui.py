"""`rhvrp ui`, seen through a browser."""

import re
import shutil
import socket
import subprocess
import sys

import psutil

from rhvrp.runners.cli import main
from support.browser import find_chromium, open_page
from support.live_sweeps import is_running, wait_until
from support.mlflow_stores import add_empty_store
from support.small_sweeps import NORTH, run, write_sweep

RHVRP = [sys.executable, "-P", "-c", "from rhvrp.runners.cli import main; exit(main())"]


def test_a_moved_sweep_shows_its_runs_curves_plans_and_report(tmp_path):
    chromium = find_chromium()
    runs = [run(NORTH, 123.5, curve=[(1, 150.0), (4, 123.5)]), run(NORTH, 130.0, "box", "amp")]
    folder = write_sweep(add_empty_store(tmp_path / "study"), runs)
    (folder / "report").mkdir()
    (folder / "report" / "index.html").write_text("the findings")
    assert main(["sync", str(folder)]) == 0
    moved = shutil.move(folder, tmp_path / "moved")

    with subprocess.Popen([*RHVRP, "ui", moved], stdout=subprocess.PIPE, text=True) as ui:
        try:
            address = re.search(r"http://127\.0\.0\.1\S+", ui.stdout.readline())[0]
            servers = psutil.Process(ui.pid).children(recursive=True)
            hosts = {c.laddr.ip for process in servers for c in process.net_connections()}
            with open_page(chromium) as page:
                page.goto(address)
                for text in ("summary of study", "north amp #1 box(0.1)", "123.5"):
                    page.get_by_text(text).first.wait_for()
                page.get_by_text("north ils #1 nominal").first.click()
                page.get_by_role("tab", name="Model metrics").click()
                page.locator(".js-plotly-plot .scatterlayer .js-line").first.wait_for()
                curves = page.evaluate(
                    "[...document.querySelectorAll('.js-plotly-plot')].map(plot => plot.data[0].y)"
                )
                page.get_by_role("tab", name="Artifacts").click()
                page.get_by_text("plan.json").first.click()
                page.get_by_text("worst_case_load").first.wait_for()
        finally:
            ui.terminate()

    assert [150, 123.5, 123.5] in curves
    assert (hosts, page.outside, ui.returncode) == ({"127.0.0.1"}, [], 0)
    assert not any(map(is_running, servers))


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
