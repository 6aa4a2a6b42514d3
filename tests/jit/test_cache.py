import os
import subprocess
import sys

import pytest

CALLER = """
import logging, sys
from callee import value
from rhvrp.jit import compiling, kernel

@kernel
def twice():
    return 2 * value()

logging.basicConfig(level=logging.INFO, stream=sys.stdout, format="%(message).9s")
with compiling("it"):
    print(twice())
"""
CALLEE = "from rhvrp.jit import kernel\n\n@kernel\ndef value():\n    return {}\n"


@pytest.fixture
def run(tmp_path):
    (tmp_path / "caller.py").write_text(CALLER)

    def run_with(value):
        (tmp_path / "callee.py").write_text(CALLEE.format(value))
        env = os.environ | {"RHVRP_CACHE": str(tmp_path / "cache")}
        command = [sys.executable, "-B", tmp_path / "caller.py"]
        return subprocess.check_output(command, env=env, text=True).split()

    return run_with


def test_a_kernel_compiles_once_and_again_when_its_callee_is_edited(run):
    assert run(1) == ["Compiling", "2"]
    assert run(1) == ["2"]
    assert run(4) == ["Compiling", "8"]


def test_a_damaged_cache_is_rebuilt(run, tmp_path):
    run(1)
    for path in (tmp_path / "cache").rglob("*.nb?"):
        path.write_bytes(path.read_bytes()[:40])
    assert run(1) == ["Compiling", "2"]
    assert run(1) == ["2"]
