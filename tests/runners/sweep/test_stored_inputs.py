"""A sweep's folder is enough to run it again where its files are gone."""

import shutil
import sys
from importlib.metadata import version
from pathlib import Path
from types import ModuleType

import pytest
import yaml
from packaging.requirements import Requirement

from rhvrp import InputError
from rhvrp.results import Sweep
from rhvrp.results.known_costs import read_known_costs
from rhvrp.results.originals import read_code
from rhvrp.runners import api
from support.own_code import MINE, plan_sweep, run_here, run_launch
from support.sample_files import PLAIN, PLAIN_FLEET, VRPLIB

FLAG = "--run-stored-code"

METHOD = """
import os

import rhvrp
import yaml
from tools.order import shuffled

open(os.environ["MARK"], "w").close()

def tour(task):
    customers = shuffled(task.instance.num_customers, task.seed)
    return rhvrp.Plan(rhvrp.Route(task.instance.num_types, [c]) for c in customers)
"""
HELPER = """
import random

def shuffled(count, seed):
    return random.Random(seed).sample(range(1, count + 1), count)
"""
PROJECT = {
    "data/a.vrp": VRPLIB,
    "data/b.vrp": VRPLIB.replace("4 3 0", "4 7 0"),
    "shops.csv": PLAIN,
    "fleet.csv": PLAIN_FLEET,
    "box.yaml": "set: box\ncustomers:\n  a: {upper: 6}\n  b: {upper: 8}\n",
    "rules.py": MINE,
    "my-method.py": METHOD,
    "tools/order.py": HELPER,
    "bks.csv": "instance,set,cost\nshops,budget,25\n",
    "data/a.sol": "Route #1: 1\nRoute #2: 2\nRoute #3: 3\n",
    "unused.py": "PASSWORD = 'hunter22'",
}
TABLES = "instances=shops.csv fleet=fleet.csv"
OWN = "algorithms=my-method.py:tour"


@pytest.fixture(autouse=True)
def project(save, tmp_path, monkeypatch):
    """Work in a project whose method leaves a mark when it is loaded."""
    for name, text in PROJECT.items():
        Path("project", name).parent.mkdir(parents=True, exist_ok=True)
        save(f"project/{name}", text)
    monkeypatch.setenv("MARK", str(tmp_path / "mark"))
    monkeypatch.chdir("project")


@pytest.fixture
def move_away(tmp_path, monkeypatch):
    """Returns a function that leaves nothing of the project but a copy of one sweep's folder."""

    def move(folder="out"):
        shutil.copytree(folder, tmp_path / "elsewhere/copy")
        monkeypatch.chdir(tmp_path / "elsewhere")
        shutil.rmtree(tmp_path / "project")
        (tmp_path / "mark").unlink(missing_ok=True)

    return move


def has_run():
    return Path("../mark").exists()


def plans(rows):
    names = ("instance", "set", "solver_hash", "status", "cost", "routes")
    return {row["key"]: [row[name] for name in names] for row in rows}


def keys(line, out="out"):
    return {cell.key for cell in plan_sweep(line, out).design.cells}


def edit(name, old, new):
    Path(name).write_text(Path(name).read_text().replace(old, new))


def test_a_moved_folder_gives_the_same_plans_again(move_away):
    Path("study.yaml").write_text(
        "algorithms: [my-method.py:tour]\nseeds: [1, 2]\niterations: 1\nbest_known: bks.csv\n"
        "grids:\n  tables: {instances: shops.csv, fleet: fleet.csv, sets: [box.yaml, budget]}\n"
        "  files: {instances: data/*.vrp, sets: [rules.py:margin, rules.py:peak]}\n"
    )
    first = plans(run_here("experiment=study.yaml"))
    assert (len(first), {status for _, _, _, status, _, _ in first.values()}) == (12, {"feasible"})
    known = read_known_costs(Path("out"))
    assert {cost.source for cost in known} == {"bks.csv", "a.sol"}
    move_away()

    assert plans(run_here(f"copy {FLAG}", out="again")) == first
    longer = plans(run_here(f"copy seeds+=3 alphas+=0.2 {FLAG}", out="copy"))
    assert (len(longer), first.items() <= longer.items()) == (33, True)
    assert read_known_costs(Path("copy")) == read_known_costs(Path("again")) == known
    assert not Path("copy/archive").exists()
    shutil.rmtree("copy")
    assert keys(f"again {FLAG}", out="third") == first.keys()


def test_each_version_of_a_method_is_kept_as_its_own_files_and_no_others():
    (old,) = run_here(f"{TABLES} {OWN}")
    edit("tools/order.py", "Random(seed)", "Random(seed + 1)")
    (new,) = run_here("out")
    folders = [Path(f"out/code/tour-{row['solver_hash'][-8:]}") for row in (old, new)]
    assert sorted(Path("out/code").iterdir()) == sorted(folders)
    assert (folders[0] / "tools/order.py").read_text() == HELPER
    stored = {path.read_text() for path in folders[1].rglob("*") if path.is_file()}
    assert stored == {METHOD, "", Path("tools/order.py").read_text()}


def test_stored_code_runs_only_with_the_flag_and_never_in_a_dry_run(cli, move_away):
    run_here(f"{TABLES} {OWN} tracking=none")
    move_away()
    (code,) = Path("copy/code").iterdir()
    for line in ("copy", f"copy {OWN}", "copy dry_run=true", f"copy dry_run=true {FLAG}"):
        status, _, error = cli(f"run {line}")
        assert (status, f"Read {code}. If you trust that code, add {FLAG}." in error) == (2, True)
    readers = ["status copy", "verify copy", "merge copy --out both", "run copy --cfg job"]
    assert [cli(line).code for line in readers] == [0] * 4
    with Path(max(Path("copy/configs").glob("*.yaml"))).open("a") as config:
        config.write("run_stored_code: true\n")
    assert (cli("run copy").code, cli(f"run copy {OWN}").code, has_run()) == (2, 2, False)


def test_the_flag_is_not_remembered(move_away):
    run_here(f"{TABLES} {OWN}")
    move_away()
    run_here(f"copy {FLAG}", out="copy")
    assert has_run()
    with pytest.raises(InputError, match=f"only copy has my-method.py:tour.*{FLAG}"):
        plan_sweep("copy", out="copy")


def test_the_sets_of_a_rule_that_is_gone_need_no_code_until_a_new_one_is_wanted():
    first = plans(run_here(f"{TABLES} {OWN} sets=rules.py:margin"))
    Path("rules.py").unlink()
    assert keys("out") == first.keys()
    with pytest.raises(InputError, match=FLAG):
        plan_sweep("out alphas=0.3")


@pytest.mark.parametrize("gone", [["special.py"], ["special.py", "rules.py"]])
def test_a_stored_method_knows_the_class_of_its_rules_set(gone):
    Path("special.py").write_text(
        "from rules import Peak\ndef f(task): task.reason = isinstance(task.uncertainty, Peak)"
    )
    run_here("instances=demo-tiny algorithms=special.py:f sets=rules.py:peak")
    for name in gone:
        Path(name).unlink()
    assert [row["reason"] for row in run_here(f"out {FLAG}", out="again")] == ["True"]


def test_an_edited_original_goes_before_the_copy(monkeypatch):
    first = plans(run_here(f"instances=data/*.vrp {OWN}"))
    Path("data/a.vrp").unlink()
    edit("data/b.vrp", "4 7 0", "4 8 0")
    monkeypatch.chdir("..")
    cells = plan_sweep("project/out", out="project/out").design.cells
    assert {cell.problem.instance: cell.key in first for cell in cells} == {"a": True, "b": False}


@pytest.mark.parametrize("change", ["fleet=other/fleet.csv", "distance_rule=rounded", "an edit"])
def test_no_copy_stands_in_for_an_instance_that_would_be_read_otherwise(change):
    first = plans(run_here(f"{TABLES} {OWN}"))
    Path("shops.csv").unlink()
    assert keys("out") == first.keys()
    if change == "an edit":
        edit("fleet.csv", "20", "30")
    with pytest.raises(InputError, match=r"shops\.csv"):
        plan_sweep(f"out {change}".removesuffix("an edit"))


def test_a_program_is_kept_without_its_other_files_and_runs_only_with_the_flag(cli, move_away):
    Path("my solver").write_text('#!/bin/sh\ntouch "$MARK"; sed 1d "${3#*=}" > "$2"')
    Path("my solver").chmod(0o700)
    licence = "top-secret\n" + Path("data/a.sol").read_text()
    Path("a.lic").write_text(licence)
    command = "'./my solver' {instance} {plan} --licence=a.lic"
    study = {"instances": "data/a.vrp", "programs": {"mine": command}, "algorithms": "mine"}
    Path("study.yaml").write_text(yaml.safe_dump(study))
    first = plans(run_here("experiment=study.yaml"))
    assert cli("merge out --out both").code == 0
    assert read_code(Path("both")) == read_code(Path("out"))
    assert [mode for _, mode in read_code(Path("both")).values()] == [0o700]
    assert not [p for p in Path("out").rglob("*") if p.is_file() and b"top-se" in p.read_bytes()]
    move_away()

    (folder,) = Path("copy/code").iterdir()
    assert (f"{folder}/my solver" in cli("run copy").err, has_run()) == (True, False)
    assert "a.lic: no such file, and copy keeps no copy" in cli(f"run copy {FLAG}").err
    Path("a.lic").write_text(licence)
    assert (plans(run_here(f"copy {FLAG}", out="again")), has_run()) == (first, True)
    assert read_code(Path("again")) == read_code(Path("copy"))
    shutil.rmtree("copy/code")
    assert "my solver: no such file, and copy keeps no copy" in cli(f"run copy {FLAG}").err


def test_the_copy_of_a_private_module_is_private():
    Path("rules.py").chmod(0o600)
    run_here("instances=data/a.vrp algorithms=rules.py:singles")
    assert [path.stat().st_mode & 0o777 for path in Path("out").rglob("rules.py")] == [0o600]


def test_a_merged_folder_has_the_code_and_the_inputs_of_its_parts(cli, move_away):
    tables = plans(run_here(f"{TABLES} {OWN} sets=box.yaml"))
    run_here("instances=data/*.vrp algorithms=rules.py:singles", out="other")
    Path("other/code/link").symlink_to(Path.cwd())
    assert cli("merge out other --out both").code == 0
    assert (
        len([*Path("both/code").iterdir()]) == len([*Path("both").rglob("requirements.txt")]) == 2
    )
    move_away("both")
    assert plans(run_here(f"copy {TABLES} {OWN} sets=box.yaml {FLAG}", out="again")) == tables


def test_changed_stored_code_is_refused_and_no_stored_name_or_link_leads_outside(move_away):
    run_here(f"{TABLES} {OWN}")
    (folder,) = Path("out/code").iterdir()
    shutil.rmtree(folder / "tools")
    Path("victim").mkdir()
    (folder / "tools").symlink_to(Path("victim").resolve())
    with pytest.raises(InputError, match="is a symbolic link"):
        run_here("out")
    assert not [*Path("victim").iterdir()]
    move_away()
    with pytest.raises(InputError, match="is not as it was stored"):
        plan_sweep(f"copy {FLAG}")
    edit("copy/originals.json", folder.name, "../../outside")
    with pytest.raises(InputError, match="no such file"):
        plan_sweep(f"copy {FLAG}")


NOTEBOOK = """
from dataclasses import dataclass

import numpy as np
import rhvrp
import tools.order

OFFSET, TOKEN = 3, "hunter22"

@dataclass
class Options:
    vehicle: int = 2

def order(task):
    return np.array(tools.order.shuffled(task.instance.num_customers, task.seed + OFFSET))

@rhvrp.method(parameters=Options)
def tour(task: rhvrp.Task, options):
    return rhvrp.Plan([rhvrp.Route(options.vehicle, order(task))])

def licensed(task):
    return TOKEN and None
"""


def test_a_notebooks_method_is_kept_as_text_without_its_secrets(monkeypatch, move_away):
    notebook = ModuleType("__main__")
    notebook.__file__ = str(Path("script.py").resolve())
    Path("script.py").write_text(NOTEBOOK)
    Path("tools/__init__.py").touch()
    with monkeypatch.context() as patch:
        patch.syspath_prepend(Path.cwd())
        patch.setitem(sys.modules, "__main__", notebook)
        patch.setattr(api, "_run_in_child_process", lambda launches: run_launch(*launches))
        exec(compile(NOTEBOOK, notebook.__file__, "exec"), vars(notebook))
        methods = [notebook.tour, notebook.licensed]
        api.run(*TABLES.split(), algorithms=methods, seeds=[1, 2], out="out")
    del sys.modules["tools"], sys.modules["tools.order"]
    routes = {row["key"]: row["routes"] for row in Sweep("out").rows().to_pylist()}
    move_away()

    assert not any(b"hunter22" in path.read_bytes() for path in Path().rglob("*.*"))
    with pytest.raises(InputError, match="TOKEN was not stored"):
        plan_sweep(f"copy {FLAG}")
    rows = run_here(f"copy algorithms=__main__:tour {FLAG}", out="again")
    assert [row["status"] for row in rows] == ["feasible"] * 2
    assert all(row["routes"] == routes[row["key"]] for row in rows)


def test_a_folder_of_an_earlier_release_runs_from_its_copies(move_away):
    wanted = keys("instances=[data/*.vrp,shops.csv] fleet=fleet.csv iterations=1")
    run_here(f"instances=[data/*.vrp,shops.csv] fleet=fleet.csv iterations=1 {OWN}")
    Path("out/originals.json").unlink()
    move_away()
    assert keys("copy algorithms=hybrid") == wanted


def test_the_versions_are_kept_for_pip_and_those_that_differ_are_named(caplog):
    Path("my-method.py").write_text(f"import iniconfig\n{METHOD}")
    run_here(f"{TABLES} {OWN}")
    lines = Path("out/requirements.txt").read_text().splitlines()
    pins = {each.name: each for each in (Requirement(x) for x in lines if not x.startswith("#"))}
    assert {"numba", "llvmlite", "iniconfig"} <= pins.keys()
    assert "pytest" not in pins
    assert all(version(name) in pin.specifier and not pin.url for name, pin in pins.items())
    assert "last ran with" not in caplog.text

    edit("out/requirements.txt", f"numba=={version('numba')}", "numba==0.1\nabsent==2")
    run_here("out seeds+=1")
    assert f"numba 0.1 (here {version('numba')}) and absent 2 (here missing)" in caplog.text
    (earlier,) = Path("out/configs").glob("requirements-until-*.txt")
    assert "numba==0.1" in earlier.read_text()
