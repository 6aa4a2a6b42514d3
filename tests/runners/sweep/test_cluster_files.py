"""cluster.yaml and the Slurm script, as far as they can be checked without a cloud or Slurm."""

import os
import socket
import subprocess
import sys
from pathlib import Path

import pytest
import yaml

from rhvrp import InputError
from rhvrp.runners.offline import QUIET
from rhvrp.runners.workers.cluster import existing_ray
from support.live_sweeps import namespace

ROOT = Path(__file__).parents[3]
VALIDATE = """
import sys, yaml
from ray.autoscaler._private.util import prepare_config, validate_config
config = yaml.safe_load(open(sys.argv[1]))
validate_config(prepare_config(config))
try:
    validate_config(prepare_config(config | {"max_wrokers": 1}))
except Exception:
    print("a typo is caught")
"""


def test_ray_accepts_cluster_yaml():
    command = [*namespace(), sys.executable, "-c", VALIDATE, str(ROOT / "cluster.yaml")]
    checked = subprocess.run(command, env=os.environ | QUIET, capture_output=True, text=True)
    assert (checked.returncode, checked.stdout.strip()) == (0, "a typo is caught"), checked.stderr


def test_cluster_yaml_starts_from_no_workers_with_a_token_and_no_statistics():
    config = yaml.safe_load((ROOT / "cluster.yaml").read_text())
    assert config["auth_mode"] == "token"
    assert config["available_node_types"]["worker"]["min_workers"] == 0
    for role in ("head", "worker"):
        assert "--disable-usage-stats" in config[f"{role}_start_ray_commands"][-1]
    for command in config["setup_commands"]:
        subprocess.run(["bash", "-n", "-c", command], check=True)


def test_the_slurm_script_is_valid_shell():
    subprocess.run(["bash", "-n", ROOT / "cluster.sbatch"], check=True)


def test_an_address_without_a_cluster_is_refused_at_once():
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{ours.getsockname()[1]}"
        with pytest.raises(InputError, match="no Ray cluster answers"), existing_ray(address):
            pass


@pytest.mark.parametrize("address", ["127.0.0.1", "127.0.0.1:port", "ray://127.0.0.1:10001"])
def test_a_malformed_address_is_refused(address):
    with pytest.raises(InputError, match="HOST:PORT"), existing_ray(address):
        pass
