"""A real Slurm: a login host and two nodes of two cores with two threads each, sharing a folder.

The nodes' names resolve nowhere, and differ from their hosts'. A job in the partition `urgent`
preempts the others: after a grace time in `all`, and at once in `cancel` and `requeue`.
"""

from support.gated_sweeps import GRID
from support.hosts import require
from support.live_sweeps import wait_until

CONFIG = """
ClusterName=test
SlurmctldHost=login({login})
SlurmUser=root
AuthType=auth/none
CredType=cred/none
AuthInfo=cred_expire=5
MailProg=/bin/true
MpiDefault=none
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
SelectType=select/cons_tres
SelectTypeParameters=CR_Core_Memory
SchedulerParameters=sched_interval=2,batch_sched_delay=0
SlurmdParameters=config_overrides
ReturnToService=2
PrivateData=nodes
PreemptType=preempt/partition_prio
PreemptMode=CANCEL
StateSaveLocation=/mnt/state
SlurmdSpoolDir=/mnt/spool
SlurmctldPidFile=/mnt/pid
SlurmdPidFile=/mnt/pid
NodeName=DEFAULT Sockets=1 CoresPerSocket=2 ThreadsPerCore=2 RealMemory=8192
NodeName=n1 NodeAddr={first}
NodeName=n2 NodeAddr={second}
PartitionName=all Nodes=n[1-2] Default=YES GraceTime=300
PartitionName=cancel Nodes=n[1-2]
PartitionName=requeue Nodes=n[1-2] PreemptMode=REQUEUE
PartitionName=urgent Nodes=n[1-2] PriorityTier=2
"""

# Jobs run as root here, from whom Slurm hides nothing. So they look things up as another user.
SCONTROL = """#!/bin/sh
[ "$1" = show ] || exec /usr/bin/scontrol "$@"
reads=+dac_read_search
exec setpriv --reuid=65534 --inh-caps=$reads --ambient-caps=$reads /usr/bin/scontrol "$@"
"""


class Site:
    def __init__(self, network):
        require("slurmctld", "slurmd", "sbatch")
        self.folder = folder = network.folder
        self.login, *self.nodes = (network.add(n, shares=True) for n in ("login", "one", "two"))
        first, second = (node.address for node in self.nodes)
        config = CONFIG.format(login=self.login.address, first=first, second=second)
        (folder / "slurm.conf").write_text(config)
        (folder / "home").mkdir()
        (folder / "bin").mkdir()
        (folder / "bin/scontrol").write_text(SCONTROL)
        (folder / "bin/scontrol").chmod(0o755)
        self.login.settings["PATH"] = f"{folder}/bin:{self.login.settings['PATH']}"
        for host in network.hosts:
            host.settings |= {"SLURM_CONF": f"{folder}/slurm.conf", "HOME": f"{folder}/home"}
        self.login.start(folder / "daemons.log", "slurmctld", "-D")
        self.start_node("n1")
        self.start_node("n2")
        self.login.run("rhvrp", "cluster", "files")
        wait_until(lambda: self.login.run("sinfo", "-ho", "%t %D") == "idle 2\n", "idle nodes")

    def start_node(self, name):
        node = self.nodes[("n1", "n2").index(name)]
        node.start(self.folder / "daemons.log", "slurmd", "-D", "-N", name)

    def submit(self, script, *options, **keys):
        words = ["sbatch", "--parsable", *options, f"cluster/{script}", *GRID]
        words += [f"{key}={value}" for key, value in keys.items()]
        return Job(self, self.login.run(*words).strip())

    def preempt(self):
        self.login.run("sbatch", "--partition=urgent", "--nodes=2", "--exclusive", "--wrap=true")

    def set_state(self, node, state):
        self.login.run("scontrol", "update", f"NodeName={node}", f"State={state}", "Reason=test")

    def leftovers(self):
        return [each for node in self.nodes for each in node.leftovers("slurmd")]


class Job:
    def __init__(self, site, number):
        self.number, self._site = number, site

    def __getitem__(self, field):
        words = self._site.login.run("scontrol", "show", "job", self.number).split()
        return dict(word.partition("=")[::2] for word in words)[field]

    @property
    def output(self):
        path = self._site.folder / f"slurm-{self.number}.out"
        return path.read_text() if path.exists() else ""

    @property
    def seconds_run(self):
        hours, minutes, seconds = map(int, self["RunTime"].split(":"))
        return 3600 * hours + 60 * minutes + seconds

    def has_ended(self):
        return self["JobState"] not in ("PENDING", "RUNNING", "COMPLETING")

    def wait_for(self, condition, what):
        wait_until(lambda: condition() or self.has_ended(), what, pause=0.25)
        assert condition(), f"the job ended before {what}:\n{self.output}"

    def set_time_limit(self, minutes):
        self._site.login.run("scontrol", "update", f"JobId={self.number}", f"TimeLimit={minutes}")

    def finish(self, state):
        wait_until(self.has_ended, "the job's end", pause=0.25)
        assert self["JobState"] == state, self.output
        assert "Traceback" not in self.output, self.output
