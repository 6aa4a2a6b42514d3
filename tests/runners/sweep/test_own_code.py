"""Users' methods and rules in a grid, from planning to the stored rows. No Ray is started."""

import importlib
import sys
from pathlib import Path

import pytest

from rhvrp import InputError
from rhvrp.analysis import load
from rhvrp.results import Sweep
from rhvrp.runners.sweep.planning import compose_all, plan_launches
from support.own_code import MINE, plan_sweep, run_here

GRID = "instances=demo-tiny algorithms=mine.py:singles"


@pytest.fixture(autouse=True)
def mine(save):
    save("mine.py", MINE)


def test_a_rule_is_varied_in_the_arguments_that_it_takes():
    design = plan_sweep(
        f"{GRID} sets=[mine.py:margin,mine.py:peak] alphas=[0.1,2] set_seed=[1,2]"
    ).design
    found = {
        (c.problem.set, c.problem.alpha, c.problem.beta, c.problem.set_seed) for c in design.cells
    }
    assert found == {
        (s, a, b, None) for s, b in [("margin", None), ("peak", 0.25)] for a in (0.1, 2)
    }
    assert len({cell.problem.set_digest for cell in design.cells}) == 4


def test_every_alpha_of_a_rule_stays_current_until_the_rule_changes(save):
    line = f"{GRID} sets=[{save('rule.py', MINE)}:margin] alphas=[0.1,0.2]"
    assert len(run_here(line)) == 2
    assert list(load("out")["setting"].cat.categories) == ["margin alpha=0.1", "margin alpha=0.2"]
    save("rule.py", MINE.replace("(1 + alpha)", "(1 + min(alpha, 0.15))"))
    assert len(run_here(line)) == 2
    assert Sweep("out").outdated()["alpha"].to_pylist() == [0.2]


def test_parameters_and_files_of_an_experiment_are_found_from_anywhere(save, cli):
    Path("lab").mkdir()
    Path("mine.py").rename("lab/mine.py")
    text = "instances: demo-tiny\nalgorithms: [mine.py:singles]\nsets: [mine.py:margin]\n"
    save("lab/study.yaml", text + "method: {singles: {shape: 2}}")
    (row,) = run_here("experiment=lab/study.yaml method.singles.vehicle=2.0")
    assert (row["set"], row["parameters"], row["status"]) == ("margin", '{"shape": 2}', "feasible")


@pytest.mark.slow
def test_reading_a_sweep_runs_none_of_its_code(save, cli):
    run_here(f"{GRID} sets=[mine.py:margin,mine.py:peak] bounds=mine.py:half")
    save("mine.py", "open('ran', 'w')\n" + MINE)
    out = cli("verify out").out
    assert "need the class Peak, and no stored code is run" in out
    assert "restores" not in out
    assert out.endswith("4 rows: 2 verified, 0 wrong, 2 cannot be checked.\n")
    readers = [
        "report out",
        "status out",
        "merge out --out both",
        "show both --set peak --out p.json",
    ]
    assert [cli(line).code for line in readers] == [0] * 4
    assert "made for the rule peak. Give --set FILE.py:peak" in cli("check demo-tiny p.json").err
    save(
        "evil.json",
        Path("p.json").read_text().replace('"peak"', '"mine.py:peak"').replace("set_digest", "x"),
    )
    assert cli("check demo-tiny evil.json").code == 2
    assert not Path("ran").exists()
    assert cli("check demo-tiny p.json --set mine.py:peak").code == 0


def test_a_bound_that_only_another_row_refutes_harms_only_itself(save, cli):
    run_here(f"{GRID} bounds=mine.py:half method.half.share=0.99")
    run_here("instances=demo-tiny algorithms=ils iterations=100")
    frame = load("out")
    assert frame["best_bound"].isna().all()
    assert frame["proven_gap_percent"].isna().all()
    code, out, _ = cli("verify out")
    assert (code, out.splitlines()[-1]) == (1, "3 rows: 2 verified, 1 wrong, 0 cannot be checked.")
    assert "Wrong: demo-tiny nominal half" in out


@pytest.mark.slow
def test_what_a_peer_does_not_cover_is_named_and_left_out(cli):
    line = "instances=demo-tiny sets=[box,budget] algorithms=pyvrp iterations=5"
    assert [(row["instance"], row["set"]) for row in run_here(line)] == [("demo-tiny", "box")]
    for output in (
        cli(f"run {line} dry_run=true").err,
        cli("status out").out,
        cli("report out").out,
    ):
        assert 'pyvrp is not run on "demo-tiny budget": it needs one fixed' in " ".join(
            output.split()
        )
    assert "nothing would run" in cli("run instances=demo-tiny sets=budget algorithms=pyvrp").err


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("method.single.shape=2", 'unknown method "single". Did you mean "singles"'),
        ("method.singles.shap=2", 'unknown singles parameter "shap"'),
        ("method.singles.shape=wide", "method.singles: shape is 'wide', but must be a number"),
        ("algorithms=[mine.py:singles,other.py:singles]", "would both be the method singles"),
        ("sets=mine.py:half", "half on demo-tiny: AttributeError.*mine.py, line 9"),
        ("sets=other.py:plain", "it returned ndarray, not an UncertaintySet"),
        ("sets=other.py:short", "the uncertainty set has 2 customers, but the instance has 8"),
        ("sets=other.py:misnamed", "must take an instance, and then any of the arguments alpha"),
        ("sets=other.py:budget", "budget is the name of one of the paper's sets"),
    ],
)
@pytest.mark.slow
def test_a_mistake_is_found_before_anything_runs(save, words, message):
    rules = ["plain(i): return i.demand", "short(i): return rhvrp.Box([1, 2])"]
    rules += ["misnamed(i, a): pass", "budget(i): pass"]
    save("other.py", MINE + "".join(f"\ndef {rule}" for rule in rules))
    with pytest.raises(InputError, match=message):
        plan_sweep(f"{GRID} {words}")


def test_a_module_in_memory_that_is_not_its_file_is_refused(save, tmp_path, monkeypatch):
    save("imported.py", MINE)
    monkeypatch.syspath_prepend(tmp_path)
    module = importlib.import_module("imported")
    monkeypatch.setitem(sys.modules, "imported", sys.modules.pop("imported"))
    line = "instances=demo-tiny algorithms=m:singles sets=m:peak"
    configs = compose_all(line.split(), False, None)
    given = {"m:singles": module.singles, "m:peak": module.peak}
    plan_launches(configs, given)
    save("imported.py", MINE.replace("vehicle: int = 2", "vehicle: int = 1"))
    with pytest.raises(InputError, match='To run the files, give "imported:singles"'):
        plan_launches(configs, given)
    assert plan_sweep("instances=demo-tiny algorithms=imported:singles").design.cells
    save("imported.py", MINE.replace("1 + self.rise", "1 + self.rise / 2"))
    with pytest.raises(InputError, match="a copy of this Peak gives other loads"):
        plan_launches(configs, given)


def test_a_method_knows_the_class_of_a_set_from_another_file(save):
    save(
        "special.py",
        "from mine import Peak\ndef f(task): task.reason = isinstance(task.uncertainty, Peak)",
    )
    (row,) = run_here("instances=demo-tiny algorithms=special.py:f sets=mine.py:peak")
    assert row["reason"] == "True"


@pytest.mark.slow
def test_a_parameter_may_have_the_name_of_a_column(save):
    save("odd.py", "def f(task, method='a', sweep=False): pass")
    for words in ("", "method.f.method=b method.f.sweep=true"):
        run_here(f"instances=demo-tiny algorithms=odd.py:f {words}")
    assert sorted(load("out")["solver"]) == ["f", "f (f.method=b, f.sweep=True)"]


def test_two_rules_for_one_set_are_mentioned(save, cli):
    save("twin.py", MINE + "def same(instance, alpha): return margin(instance, alpha)")
    err = cli(f"run {GRID} sets=[mine.py:margin,twin.py:same] dry_run=true").err
    assert "same is the same set as margin, and runs under that name" in err
