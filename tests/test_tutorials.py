"""The tutorials, followed word for word in an empty folder."""

import re
from pathlib import Path

import pytest

from support.browser import find_chromium, open_page
from support.live_sweeps import run_confined

pytestmark = pytest.mark.slow

DOCS = Path(__file__).parent.parent / "docs"
BLOCK = re.compile(r"(?:Save this as `(\S+)`:\n\n)?```(\w*)\n(.*?)```", re.DOTALL)

# The dashboard is only reachable inside its network namespace, so its visitor runs there too.
VISIT_DASHBOARD = """
import signal, subprocess, sys, urllib.request as web

with subprocess.Popen(sys.argv[1:], stdout=subprocess.PIPE, text=True) as server:
    try:
        print(line := server.stdout.readline())
        browser = web.build_opener(web.ProxyHandler({}), web.HTTPCookieProcessor())
        assert b"<title>MLflow</title>" in browser.open(line.split()[-1]).read()
    finally:
        server.send_signal(signal.SIGINT)
        server.stdout.read()
sys.exit(server.returncode)
"""


def shape(output):
    """Mask what depends on the machine's speed: numbers, rankings and proofs."""
    output = re.sub(r"\d([\d,.]*\d)?", "0", output)
    output = re.sub(r"\b(hybrid|ils|amp)\b", "SEARCH", output)
    output = re.sub(r"\b(budget|ellipsoid)\b", "SET", output)
    output = re.sub(r"\b(optimal|feasible)\b", "STATUS", output)
    return " ".join(output.split())


def assert_shows(output, shown):
    """Require the pieces between the page's `...` to occur in the output, in their order."""
    rest = shape(output)
    for piece in shown.split("..."):
        if piece := shape(piece):
            _, found, rest = rest.partition(piece)
            assert found, f"the page shows\n{shown}\nbut the output is\n{output}"


def command(language, code):
    """Return the command that runs a block. A Slurm job's arguments only get a dry run."""
    if language == "python":
        return ["python", "-c", code]
    assert language == "sh"
    if code.startswith("rhvrp ui "):
        return ["python", "-c", VISIT_DASHBOARD, *code.split()]
    code = re.sub(r"(?m)^sbatch .* (\S+\.sbatch) (.*)", r"ls \1\nrhvrp run \2 dry_run=true", code)
    return ["bash", "-ec", code]


def follow(page, folder):
    """Save a page's files and run its commands, compare their output, and return all of it."""
    blocks = BLOCK.findall((DOCS / page).read_text(encoding="utf-8"))
    outputs = []
    for (name, language, code), after in zip(blocks, [*blocks[1:], ("", "", "")], strict=True):
        if name:
            (folder / name).write_text(code, encoding="utf-8")
        elif language == "text":
            assert_shows(outputs[-1], code)
        else:
            done = run_confined(folder, *command(language, code))
            refused = after[2].startswith("rhvrp: error:")
            assert done.returncode == (2 if refused else 0), done.stdout
            outputs.append(done.stdout)
    return "".join(outputs)


def test_the_first_study_runs_from_its_grid_to_a_clusters_scripts(tmp_path):
    output = follow("first-study.md", tmp_path)
    assert "27 already done, 36 to run" in output
    assert output.count("540 (540 searches, 0 bounds)") == 2
    assert "warning" not in output
    assert "Methods compared" in (tmp_path / "sweeps/study/report/index.html").read_text("utf-8")


def test_the_first_plan_leads_from_the_tables_to_pages_that_work(tmp_path):
    assert "warning" not in follow("first-plan.md", tmp_path)
    for name in ("plan.json", "set.yaml", "held-out.csv", "curve/plan-1.csv"):
        assert (tmp_path / "plan" / name).is_file()
    with open_page(find_chromium()) as page:
        page.goto((tmp_path / "plan/index.html").as_uri())
        assert "keeps the promise" in page.inner_text(".tiles:visible")
        assert page.locator(".map:visible circle").count() == 2 * 40
        page.goto((tmp_path / "export/index.html").as_uri())
        assert page.inner_text("#present .routes tbody td").startswith("A van")
        page.goto((tmp_path / "day/index.html").as_uri())
        assert "08:00 to 12:00" in page.inner_text(".sheets:visible")
    assert (page.errors, page.outside) == ([], [])
