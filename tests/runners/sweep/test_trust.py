"""The code and the addresses in a stored config serve only the user who wrote it."""

import os
import shlex
import shutil
import socket
from pathlib import Path

import pytest
import yaml

from rhvrp import InputError
from rhvrp.runners import run
from rhvrp.runners.sweep.planning import compose_all
from rhvrp.runners.sweep.stored_configs import record_configs
from support.own_code import MINE

MARKED = f"open(__file__ + '.ran', 'w').close()\n{MINE}"
LINE = "instances=demo-tiny algorithms=[ils,mine.py:singles]"
REFUSAL = "is not known to be yours"
FLAG = "--run-stored-code"
OTHER_WAYS = ("another user", "link", "earlier release", "edit")


@pytest.fixture(autouse=True)
def project(save, monkeypatch):
    """The user's own project, whose sweep names a method in a file beside it."""
    Path("project/out").mkdir(parents=True)
    save("project/mine.py", MARKED)
    with monkeypatch.context() as patch:
        patch.chdir("project")
        record(f"{LINE} out=out")


def record(line):
    (config,) = compose_all(line.split(), False, None)
    record_configs(Path(config["out"]), [config])


def latest(folder="project"):
    return max(Path(folder).glob("out/configs/*.yaml"))


def alter(**values):
    config = yaml.safe_load(latest().read_text()) | {"algorithms": None} | values
    latest().write_text(latest().read_text().partition("\n")[0] + "\n" + yaml.safe_dump(config))


def has_run():
    return bool([*Path().rglob("*.ran")])


def advice(error):
    return shlex.split(error.partition("add them to the command: ")[2])


def test_ones_own_sweep_goes_on_after_an_edit_a_move_or_a_change_of_permissions(cli, save):
    save("project/mine.py", f"{MARKED}# edited")
    Path("project").rename("moved")
    assert (cli("run moved/out dry_run=true").code, has_run()) == (0, True)
    Path("moved").rename("project")
    latest().chmod(0o640)
    assert cli("run project/out dry_run=true").code == 0


@pytest.mark.parametrize(
    "how", ["copy", *(pytest.param(how, marks=pytest.mark.slow) for how in OTHER_WAYS)]
)
def test_any_other_folder_runs_no_code_until_that_is_asked_for(cli, monkeypatch, tmp_path, how):
    folder = "copy" if how in ("copy", "link") else "project"
    shutil.copytree("project", "copy")
    if how == "another user":
        monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path / "other"))
    elif how == "link":
        shutil.rmtree("copy/out/configs")
        Path("copy/out/configs").symlink_to(tmp_path / "project/out/configs")
    elif how == "earlier release":
        next(Path("project/out/configs").glob(".*.seal")).unlink()
    elif how == "edit":
        latest().write_text(latest().read_text().replace("time_limit: 10", "time_limit: 11"))

    code, _, error = cli(f"run {folder}/out dry_run=true")
    assert (code, REFUSAL in error) == (2, True)
    assert (cli(f"run {folder}/out --cfg job").code, has_run()) == (0, False)
    assert f"Read {tmp_path / folder}/mine.py. If you trust that code, add {FLAG}." in error
    assert (cli(f"run {folder}/out dry_run=true {FLAG}").code, has_run()) == (0, True)


def test_python_refuses_it_too_and_a_longer_list_is_no_consent():
    shutil.copytree("project", "copy")
    with pytest.raises(InputError, match=REFUSAL):
        run("copy/out", "algorithms+=amp", dry_run=True)
    assert not has_run()


@pytest.mark.parametrize(
    ("stored", "key"),
    [
        ({"bounds": "mine.py:half"}, FLAG),
        ({"sets": ["budget", "mine.py:margin"]}, FLAG),
        ({"algorithms": ["project.mine:singles"]}, FLAG),
        ({"algorithms": ["an_entry_point"]}, FLAG),
        ({"grids": {"a": {"sets": ["mine.py:margin"]}}}, FLAG),
        ({"cluster": {"address": "127.0.0.1:1"}}, "cluster.address"),
        ({"tracking": {"enabled": False, "uri": "sqlite:///x.db"}}, "tracking.uri"),
        ({"tracking": {"experiment": "${oc.env:PRIVATE}"}}, "tracking.experiment"),
    ],
)
def test_each_way_to_name_code_or_a_host_is_refused(cli, monkeypatch, stored, key):
    monkeypatch.setenv("PRIVATE", "hunter22")
    alter(**stored)
    code, _, error = cli("run project/out dry_run=true")
    keys = [word.partition("=")[0] for word in advice(error)] + [FLAG] * error.count(FLAG)
    assert (code, keys) == (2, [key])
    assert not has_run()
    assert "hunter22" not in error


def test_a_stored_config_cannot_have_hydra_load_or_resolve_anything(cli, monkeypatch):
    monkeypatch.setenv("PRIVATE", "hunter22")
    alter()
    text = latest().read_text()
    latest().write_text(text + "seeds: !!pairs [a: '${oc.env:PRIVATE}']")
    assert "hunter22" not in "".join(cli("run project/out --cfg job")[1:])
    latest().write_text(text + "hydra: {searchpath: ['pkg://project.mine']}")
    assert "this is no config" in cli("run project/out --cfg job").err


def test_a_stored_address_hears_nothing_and_is_not_passed_on(cli, monkeypatch):
    monkeypatch.setenv("MLFLOW_TRACKING_TOKEN", "hunter22")
    with socket.create_server(("127.0.0.1", 0)) as server:
        address = f"127.0.0.1:{server.getsockname()[1]}"
        alter(tracking={"uri": f"http://{address}"}, cluster={"address": address})
        code, _, error = cli(f"run project/out {FLAG}")
        server.setblocking(False)
        with pytest.raises(BlockingIOError):
            server.accept()
    assert (code, len(advice(error))) == (2, 2)
    record("project/out tracking=none cluster=local")
    assert address not in latest().read_text()


@pytest.mark.slow
def test_a_folder_that_names_neither_needs_no_trust(cli):
    alter(algorithms=["ils"], sets=["budget"], bounds=["branch_cut"])
    assert cli("run project/out dry_run=true").code == 0


def test_what_was_typed_once_is_remembered_even_beside_a_config_from_the_future(cli):
    latest().rename(latest().with_stem("99990101T000000"))
    record("project/out algorithms=project/mine.py:singles")
    assert cli("run project/out dry_run=true").code == 0


def test_without_a_place_for_the_key_a_sweep_is_stored_all_the_same(cli, monkeypatch):
    monkeypatch.setenv("XDG_STATE_HOME", os.devnull)
    record("instances=demo-tiny algorithms=project/mine.py:singles out=project/out")
    assert REFUSAL in cli("run project/out dry_run=true").err
