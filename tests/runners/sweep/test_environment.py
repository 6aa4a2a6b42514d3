"""A value from the environment reaches its method, and is stored nowhere. No Ray is started."""

import json
import shlex
import shutil
from pathlib import Path

import pyarrow.parquet as pq
import pytest

from rhvrp import InputError
from rhvrp.runners import run
from rhvrp.runners.cli import main
from support.own_code import MINE, plan_sweep, run_here

SECRET = "hunter\\22"
LICENSED = """
def licensed(task, key="", also=(), vehicle=2, fails=False):
    open("seen", "w").write(repr([key, *also, vehicle]))
    task.reason = task.counters["key"] = f"used {key}"
    if fails:
        raise ValueError(f"{'.' * 985}{key!r}{'.' * 2000}")
    return singles(task, vehicle=vehicle)
"""
LINE = "instances=demo-tiny algorithms=mine.py:licensed method.licensed.key=${oc.env:KEY}"


@pytest.fixture(autouse=True)
def _method_and_key(save, monkeypatch):
    save("mine.py", MINE + LICENSED)
    monkeypatch.setenv("KEY", SECRET)


def everything_stored():
    return " ".join(
        str(pq.read_table(path).to_pylist() if path.suffix == ".parquet" else path.read_bytes())
        for path in Path("out").rglob("*")
        if path.is_file()
    )


def test_the_method_gets_the_value_and_the_folder_does_not(monkeypatch, cli):
    monkeypatch.setenv("VEHICLE", "1")
    more = "method.licensed.also=[a,'${method.licensed.key}!']"
    more += " method.licensed.vehicle=${oc.decode:${oc.env:VEHICLE}}"
    rows = run_here(f"{LINE} {more}")
    assert Path("seen").read_text() == repr([SECRET, "a", f"{SECRET}!", 1])
    assert json.loads(rows[0]["parameters"])["vehicle"].startswith("${oc.decode:")
    assert run_here("out") == rows
    reasons = [row["reason"] for row in run_here("out method.licensed.fails=true")]
    assert "used ${oc.env:KEY}" in reasons
    assert any(reason.startswith("ValueError") for reason in reasons)
    assert "'hu" not in str(reasons)
    assert "in licensed\\n    raise ValueError" in everything_stored()
    assert "hunter" not in everything_stored() + cli("run out --cfg job").out


def test_the_key_follows_the_value_but_cannot_be_worked_out_from_it(monkeypatch, tmp_path):
    def key():
        return plan_sweep(LINE).design.cells[0].key

    keys = [key(), key()]
    monkeypatch.setenv("KEY", "another")
    keys.append(key())
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path / "someone else"))
    assert keys[0] == keys[1]
    assert len({*keys, key()}) == 3


@pytest.mark.slow
def test_trials_of_a_tuning_do_not_store_it(save):
    words = "instances=[demo-tiny,demo-mix] method.licensed.vehicle=choice(1,3) trials=1"
    assert len(run_here(f"{LINE} {words}")) == 4
    assert Path("seen").read_text().startswith(repr([SECRET])[:-1])
    assert "hunter" not in everything_stored()


@pytest.mark.slow
def test_paths_and_addresses_are_read_from_it_again_and_not_stored(monkeypatch, cli):
    Path("hunter22").mkdir()
    assert cli("data example hunter22").code == 0
    monkeypatch.setenv("DATA", "hunter22")
    words = "instances=${oc.env:DATA}/customers.csv fleet=${oc.env:DATA}/fleet.csv"
    rows = run_here(f"{words} algorithms=mine.py:singles tracking.uri=${{oc.env:KEY}}")
    assert "hunter" not in everything_stored()
    monkeypatch.chdir("out")
    again = plan_sweep(".", out=".")
    assert [cell.key for cell in again.design.cells] == [rows[0]["key"]]
    assert again.settings.tracking["uri"] == SECRET


@pytest.mark.parametrize(
    "word",
    [
        "method.licensed.vehicle=${oc.env:KEY}",
        "time_limit=${oc.env:KEY}",
        "workers=${oc.env:KEY}",
        "instances=${oc.env:KEY}/a.vrp",
        "seeds=${oc.decode:'[${oc.env:KEY}'}",
    ],
)
def test_an_error_does_not_quote_it(capsys, word):
    assert main(["run", *LINE.split(), word, "dry_run=true"]) == 2
    assert "hunter" not in capsys.readouterr().err
    with pytest.raises(InputError) as caught:
        run(*LINE.split(), word, dry_run=True)
    assert "hunter" not in f"{caught.value} {caught.value.__cause__}"


def test_a_line_of_the_log_does_not_quote_it(monkeypatch, cli):
    cli("data example hunter22")
    shutil.copy("hunter22/customers.csv", "hunter22/twin.csv")
    monkeypatch.setenv("DATA", "hunter22")
    words = "instances=[${oc.env:DATA}/customers.csv,${oc.env:DATA}/twin.csv]"
    error = cli(f"run {words} fleet=hunter22/fleet.csv dry_run=true").err
    assert "${oc.env:DATA}/twin.csv is the same instance as customers" in error


def test_a_copy_of_the_folder_reads_it_only_once_that_is_typed_again(cli):
    run_here(LINE)
    shutil.copytree("out", "copy")
    words = shlex.split(cli("run copy dry_run=true").err.rpartition("command: ")[2])
    assert words == ['method.licensed.key="${oc.env:KEY}"']
    assert "already done  1" in cli(f"run copy dry_run=true --run-stored-code {words[0]}").out


@pytest.mark.slow
def test_text_that_only_looks_like_an_expression_stays_text():
    rows = run_here(LINE.replace("${oc.env:KEY}", "'\\${oc.env:KEY}'"))
    assert Path("seen").read_text() == repr(["${oc.env:KEY}", 2])
    assert run_here("out") == rows
