"""Outside programs in a grid, from planning to the stored rows. No Ray is started."""

import os
import shutil
import sys
from pathlib import Path

import pytest

from rhvrp import InputError
from rhvrp.runners.cli import main
from rhvrp.runners.sweep.actor import CellRunner
from rhvrp.runners.sweep.payloads import inputs_key
from rhvrp.runners.sweep.planning import compose_all, plan_launches
from rhvrp.runners.sweep.stored_configs import record_configs
from support.own_code import MINE, plan_sweep, run_here

SINGLES = """#!/bin/sh
for customer in 1 2 3 4 5 6 7 8; do echo "Route #$((8 + customer)): $customer"; done > "$2"
"""
FILES = "{instance} {plan}"
STUDY = (
    f"instances: demo-tiny\nalgorithms: [mine]\nprograms:\n  mine: ./solver {FILES} --with=a.ini"
)


@pytest.fixture(autouse=True)
def lab(save, tmp_path, monkeypatch):
    monkeypatch.setenv("RHVRP_CACHE", str(tmp_path / "cache"))
    Path("my lab").mkdir()
    Path(save("my lab/solver", SINGLES)).chmod(0o755)
    save("my lab/a.ini", "first")
    save("my lab/study.yaml", STUDY)


def design_of(*words):
    (launch,) = plan_launches(compose_all(words, False, None))
    return launch.design


def design_with(command, *words):
    return design_of("instances=demo-tiny", "algorithms=mine", f"programs.mine={command}", *words)


def first_row(design):
    cell = design.cells[0]
    return CellRunner(design.packed).row_of(cell, design.inputs[inputs_key(cell)])


def test_the_named_files_are_the_code_wherever_they_lie(save, monkeypatch):
    first = design_of("experiment=my lab/study.yaml").code_of("mine")
    assert design_with(f"'my lab/solver' {FILES} '--with=my lab/a.ini'").code_of("mine") == first
    monkeypatch.chdir(Path("my lab").rename("moved"))
    assert design_of("experiment=study.yaml").code_of("mine") == first

    codes = {first, design_with(f"./solver {FILES} --with=a.ini --fast").code_of("mine")}
    for name in ("a.ini", "solver"):
        Path(name).write_text(SINGLES + "# edited")
        codes.add(design_of("experiment=study.yaml").code_of("mine"))
    assert len(codes) == 4


def test_a_rebuilt_program_runs_again_and_its_crash_is_an_error_row(cli, monkeypatch):
    monkeypatch.chdir("my lab")
    (first,) = run_here("experiment=study.yaml")
    assert (first["status"], run_here("experiment=study.yaml")) == ("feasible", [first])
    assert "has changed" not in cli("status out").out
    Path("solver").write_text(SINGLES + "exit 3")
    assert "The code of the method mine has changed" in cli("status out").out
    (second,) = run_here("experiment=study.yaml")
    assert (second["status"], second["cost"]) == ("error", first["cost"])
    assert second["reason"] == "mine ended with exit status 3"


@pytest.mark.parametrize(
    ("name", "content", "is_edit"),
    [("a.ini", b"2\n", True), ("a.ini", b"1\r\n", True), ("a.py", b"1\r\n", False)],
)
def test_status_and_run_agree_on_whether_a_file_was_edited(cli, name, content, is_edit):
    Path(name).write_bytes(b"1\n")
    Path("study.yaml").write_text(
        STUDY.replace("./solver", "sh 'my lab/solver'").replace("a.ini", name)
    )
    first = run_here("experiment=study.yaml")
    Path(name).write_bytes(content)
    assert ("has changed" in cli("status out").out) == is_edit
    assert (run_here("experiment=study.yaml") != first) == is_edit


@pytest.mark.parametrize(
    ("start", "stored"),
    [
        ("./solver ./key settings.py", {"solver"}),
        ("env LICENCE=./key ./solver", {"solver"}),
        ("python3 -u solve.py --with=settings.py ./key", {"solve.py", "helper.py"}),
        ("python3 -m solver settings.py", set()),
        ("cat --with settings.py", set()),
        ("cat --with=settings.py ./key", set()),
    ],
)
def test_only_the_file_that_a_command_runs_is_stored(monkeypatch, start, stored):
    monkeypatch.chdir("my lab")
    for name in ("key", "settings.py", "helper.py", "solve.py"):
        Path(name).write_text("import helper")
        Path(name).chmod(0o777)
    assert {path.name for path in design_with(f"{start} {FILES}").code} == stored


@pytest.mark.parametrize("change", [Path.unlink, Path.touch, lambda path: path.write_text("")])
def test_a_script_runs_with_its_modules_as_they_were_when_the_sweep_was_planned(save, change):
    save("my lab/solve.py", "import sys, helper\nsys.exit(helper.STATUS)")
    helper = Path(save("my lab/helper.py", "STATUS = 7"))
    design = design_with(f"{sys.executable} 'my lab/solve.py' {FILES}")
    change(helper)
    assert "exit status 7" in first_row(design)["reason"]
    assert Path("cache/programs").exists() == (change is not Path.touch)


def test_an_interpreter_is_never_copied_wherever_it_lies(save):
    Path("my lab/python3").symlink_to(sys.executable)
    script = Path(save("my lab/solve.py", "import sys\nsys.exit(7 + ('cache' in sys.executable))"))
    design = design_with(f"'my lab/python3' 'my lab/solve.py' {FILES}")
    assert [path.parts[1:] for path in design.code] == [("solve.py",)]
    shutil.copytree("my lab", "moved", symlinks=True)
    moved = design_with(f"moved/python3 moved/solve.py {FILES}")
    assert moved.code_of("mine") == design.code_of("mine")
    script.unlink()
    assert "exit status 7" in first_row(design)["reason"]
    Path("my lab/python3").unlink()
    assert "this node has no python3" in first_row(design)["reason"]


def test_a_program_that_writes_to_a_file_of_its_code_fails_and_keeps_its_plan(monkeypatch):
    monkeypatch.chdir("my lab")
    Path("solver").write_text(SINGLES + 'echo ran >> "${3#*=}"')
    design = design_of("experiment=study.yaml")
    first, second = first_row(design), first_row(design)
    assert (second["status"], second["cost"]) == ("error", first["cost"])
    assert "a.ini counts as code, but the run changed it" in second["reason"]
    design = design_with(f"./solver {FILES} --log={Path.cwd().parent}/{{seed}}.log")
    assert [first_row(design)["status"] for _ in range(2)] == ["feasible"] * 2


def test_an_executable_on_the_path_counts_as_installed_code(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", f"{tmp_path / 'my lab'}{os.pathsep}{os.environ['PATH']}")
    design = design_with(f"solver {FILES}")
    assert first_row(design)["status"] == "feasible"
    Path("my lab/solver").write_text(SINGLES + "# rebuilt")
    assert design_with(f"solver {FILES}").code_of("mine") != design.code_of("mine")
    assert "this node has solver" in first_row(design)["reason"]


def test_problems_that_the_files_cannot_state_are_named_and_left_out(save, monkeypatch):
    monkeypatch.chdir("my lab")
    save("my lab/mine.py", MINE)
    save("my lab/stops.csv", "id,x,y,demand\ndepot,0,0,0\na,1,1,1")
    save("my lab/fleet.csv", "name,count,capacity,max_stops\nvan,1,5,3")
    design = design_with(
        f"./solver {FILES}",
        *(f"programs.robust=./solver {FILES} {{set}}", "algorithms=[mine,robust]"),
        *("sets=[box,budget,mine.py:peak]", "grids.all.seeds=0", "grids.stops.sets=box"),
        *("grids.stops.instances=stops.csv", "grids.stops.fleet=fleet.csv"),
    )
    cells = {(cell.method, cell.problem.set) for cell in design.cells}
    assert cells == {("mine", "box"), ("robust", "box"), ("robust", "budget")}
    assert {sentence.partition(": ")[2] for sentence in design.uncovered} == {
        "without {set}, it needs one fixed demand for each customer.",
        "a set file cannot hold a Peak.",
        "a VRPLIB file cannot hold limits on a route's stops.",
    }


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["./solver {instance}"], r"programs.mine: the command needs .* and \{plan\}"),
        ([f"./solver {FILES} {{second}}"], r'Did you mean "\{seconds\}"'),
        (["./solver {instance} > {plan}"], "without a shell, so > would be an argument"),
        ([f"A=1 ./solver {FILES}"], "To set a variable, start it with env"),
        ([f"./solver {FILES} 'a"], "no closing quotation"),
        ([f"./solve {FILES}"], "./solve: no such file"),
        ([f"solver {FILES}"], "not on the PATH. For a file in this folder, write ./solver"),
        ([f"./a.ini {FILES}"], "a.ini is not executable"),
        ([f"./solver {FILES} --log /run.log"], "/run.log: no such file. If the program writes"),
        ([f"./solver {FILES} --data=."], ". is a folder"),
        ([f"./solver {FILES} ${{oc.env:PATH}}"], "cannot hold credentials or values from the env"),
        ([f"./solver {FILES} {{seconds}}", "iterations=5"], "iterations is set, so the command"),
        ([f"./solver {FILES} {{iterations}}"], "but iterations is not set"),
        ([f"./solver {FILES}", "programs.a-b=c"], "programs.a-b: use only letters"),
        ([f"./solver {FILES}", f"programs.ils=./solver {FILES}", "algorithms+=ils"], "Rename"),
    ],
)
def test_a_mistake_is_found_before_anything_runs(monkeypatch, words, message):
    monkeypatch.chdir("my lab")
    with pytest.raises(InputError, match=message):
        design_with(*words)


def test_someone_elses_command_is_used_only_on_request(cli, monkeypatch):
    with monkeypatch.context() as patch:
        patch.chdir("my lab")
        Path("out").mkdir()
        record_configs(Path("out"), plan_sweep("experiment=study.yaml").configs)
    assert main(["run", "my lab/out", "dry_run=true"]) == 0
    shutil.copytree("my lab", "copy")
    code, _, error = cli("run copy/out algorithms=mine dry_run=true")
    assert (code, "copy/solver {instance} {plan}" in error) == (2, True)
    assert cli("run copy/out --run-stored-code dry_run=true").code == 0
