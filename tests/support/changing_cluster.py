"""A sweep on a cluster that loses a node, is offered one with other code, and gains a good one.
Then one of a user's own methods, and two of a program, on the two nodes that are left.

It starts Ray in cluster mode, so it must run in a loopback-only namespace.
"""

import os
import shutil
import socket
import subprocess
import sys
from importlib.resources import files
from pathlib import Path
from unittest.mock import patch

from rhvrp import Instance, VehicleType
from rhvrp.formats import write_vrplib
from rhvrp.results import Sweep
from support.live_sweeps import TESTS, LiveSweep, wait_until
from support.own_code import MINE

SMALL = {"object_store_memory": 80 * 2**20}

HELPER = """
import os, pathlib, time

def meet(task, folder):
    import ray

    node, folder = ray.get_runtime_context().get_node_id(), pathlib.Path(folder)
    (folder / f"{task.name}-{node}").touch()
    while len(list(folder.glob(f"{task.name}-*"))) < 2:
        time.sleep(0.05)
    task.reason = f"on {node}, which {'has' if os.path.exists(__file__) else 'lacks'} the files"
"""
FROM_FILE = """
def from_file(task, folder=""):
    from helper import meet

    meet(task, folder)
    return singles(task)
"""
STUDY = """
import sys
import helper, mine
from rhvrp.runners import run

root, address = sys.argv[1:]

def from_main(task):
    helper.meet(task, f"{root}/meeting")
    return mine.singles(task)

run(
    "cluster=existing", f"cluster.address={address}", f"method.from_file.folder={root}/meeting",
    instances="demo-tiny", sets="mine.py:peak", algorithms=["mine.py:from_file", from_main],
    seeds=[0, 1], tracking="none", out=f"{root}/own",
)
"""


def edited_package(folder):
    """A copy of rhvrp whose solver source differs by a comment."""
    for name in ("rhvrp", "rhvrp.runners"):
        shutil.copytree(files(name), folder / name.replace(".", "/"), dirs_exist_ok=True)
    with (folder / "rhvrp/model/plan.py").open("a") as file:
        file.write("# edited\n")
    return folder


def cores_asked_for(address):
    from ray._raylet import GcsClient
    from ray.autoscaler.v2.sdk import get_cluster_resource_state

    requests = get_cluster_resource_state(GcsClient(address)).pending_resource_requests
    return sum(group.count * group.request.resources_bundle["CPU"] for group in requests)


def play(sweep, cluster):
    doomed = cluster.add_node(num_cpus=1, **SMALL)
    sweep.script({"ils-2": "wait", "ils-3": "wait", "ils-4": "wait"})
    sweep.start("cluster=existing", f"cluster.address={cluster.address}")
    sweep.wait_for_waiting(2)
    sweep.wait_for(lambda: cores_asked_for(cluster.address) == 8, "a demand for 8 more cores")

    cluster.remove_node(doomed, allow_graceful=False)
    sweep.wait_for(lambda: "starts again" in sweep.output, "the loss to be noticed")

    other_code = f"{edited_package(sweep.root / 'edited')}{os.pathsep}{os.environ['PYTHONPATH']}"
    with patch.dict(os.environ, PYTHONPATH=other_code):
        stranger = cluster.add_node(num_cpus=1, **SMALL)
    sweep.wait_for(lambda: "A worker is refused" in sweep.output, "the refusal")

    newcomer = cluster.add_node(num_cpus=1, **SMALL)
    assert sweep.wait_for_waiting(3)[-1]["node"] == newcomer.node_id
    assert len(Sweep(sweep.out).rows()) == 2
    sweep.release()
    sweep.finish()
    assert stranger.node_id not in {event["node"] for event in sweep.events(None)}
    wait_until(lambda: not cores_asked_for(cluster.address), "the demand to be withdrawn")
    cluster.remove_node(stranger, allow_graceful=False)


def run_own_code(sweep, cluster):
    """The driver's files lie on a disk that only its own mount namespace has."""
    (sweep.root / "private").mkdir()
    (sweep.root / "meeting").mkdir()
    write = 'printf %s "$1" > mine.py && printf %s "$2" > helper.py && printf %s "$3" > study.py'
    script = f'mount -t tmpfs none private && cd private && {write} && exec "$4" study.py "$5" "$6"'
    words = [MINE + FROM_FILE, HELPER, STUDY, sys.executable, str(sweep.root), cluster.address]
    subprocess.run(["unshare", "-m", "sh", "-c", script, "-", *words], cwd=sweep.root, check=True)


def run_program(sweep, cluster):
    """Build and sweep a program twice, on a disk that only the driver's mount namespace has."""
    command = f"./solver {{instance}} {{plan}} {sweep.root}/meeting {{iterations}}"
    places = [(x, x % 3) for x in range(9)]
    write_vrplib(sweep.root / "a.vrp", Instance([1] * 8, [VehicleType(5)], coordinates=places))
    words = ["instances=../a.vrp", "algorithms=[hybrid,mine]", f"programs.mine={command}"]
    words += ["seeds=[0,1]", "iterations=50", "tracking=none", f"out={sweep.root}/programs"]
    words += ["cluster=existing", f"cluster.address={cluster.address}"]
    script = """mount -t tmpfs none private && cd private || exit
        for stops in 1 2; do cc -DSTOPS=$stops -o solver "$0" && "$@" || exit; done"""
    run = [TESTS / "support/solver.c", sys.executable, "-m", "rhvrp.runners", "run", *words]
    subprocess.run(["unshare", "-m", "sh", "-c", script, *run], cwd=sweep.root, check=True)


def main(root):
    assert [name for _, name in socket.if_nameindex() if name.startswith(("e", "w"))] == []
    os.environ["RAY_AUTH_MODE"] = "token"  # The drivers expect it, and an older Ray must be told.
    from ray.cluster_utils import Cluster

    head = {"num_cpus": 1, "include_dashboard": False, **SMALL}
    cluster = Cluster(initialize_head=True, head_node_args=head)
    sweep = LiveSweep(root, confined=False)
    try:
        play(sweep, cluster)
        run_own_code(sweep, cluster)
        run_program(sweep, cluster)
    finally:
        sweep.close()
        cluster.shutdown()


if __name__ == "__main__":
    main(Path(sys.argv[1]))
