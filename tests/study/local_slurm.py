"""A real SLURM of three nodes on this machine, with every listener on loopback."""

import os
import shutil
import socket
import subprocess
import tempfile
import time
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

import psutil

# Job steps look here whatever SLURM_CONF says, and a client that finds no file asks DNS.
CONF = Path("/etc/slurm/slurm.conf")
NODES = ("node1", "node2", "node3")

SETTINGS = """\
ClusterName=funestim
SlurmctldHost={host}(127.0.0.1)
SlurmctldPort={port}
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
AuthInfo=socket={folder}/munge.sock,cred_expire=10
StateSaveLocation={folder}/state
SlurmdSpoolDir={folder}/spool-%n
SlurmctldPidFile={folder}/slurmctld.pid
SlurmdPidFile={folder}/%n.pid
SlurmctldLogFile={folder}/slurmctld.log
SlurmdLogFile={folder}/%n.log
SlurmdTimeout=20
ProctrackType=proctrack/linuxproc
SelectType=select/cons_tres
SelectTypeParameters=CR_Core_Memory
SchedulerParameters=batch_sched_delay=0
EnforcePartLimits=ALL
MinJobAge=3600
MailProg=/bin/true
{nodes}
PreemptType=preempt/partition_prio
PreemptMode=REQUEUE
PartitionName=main Nodes=ALL Default=YES PriorityTier=1
PartitionName=urgent Nodes=ALL PriorityTier=2 PreemptMode=OFF
"""
NODE = "NodeName={} NodeHostname={} NodeAddr=127.0.0.1 Port={} CPUs=1 RealMemory=5000"


def obstacle():
    """Why no SLURM can be started here, if so."""
    if not all(map(shutil.which, ("slurmctld", "slurmd", "sbatch", "munged", "mungekey"))):
        return "SLURM and MUNGE are not installed (Debian: slurm-wlm and munge)."
    if os.geteuid():
        return f"Only root can write {CONF}."
    if os.path.lexists(CONF):
        return f"{CONF} exists, and may be a real cluster's. Use a machine that has none."
    if not socket.gethostbyname(_host()).startswith("127."):
        return f"The name {_host()} must resolve to loopback."
    return None


def ask(*command):
    return subprocess.run(command, capture_output=True, text=True, check=True).stdout.strip()


def until(condition, what, seconds=300):
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, f"Gave up waiting for {what}."
        time.sleep(0.3)
    return value


@dataclass(frozen=True)
class Cluster:
    """The daemons that :func:`running` started: munged, slurmctld, and one for each node."""

    folder: Path
    daemons: dict[str, psutil.Process]

    def jobs(self, states="RUNNING"):
        """Each job's id, state, node and comment, which names its rule."""
        lines = ask("squeue", "--noheader", f"--states={states}", "--format=%i|%T|%N|%k")
        return [line.split("|") for line in lines.splitlines()]

    def processes(self, node):
        """What runs on a node: its daemon, and each job step's keeper with all that it started."""
        found, log = [self.daemons[node]], str(self.folder / f"{node}.log")
        # A keeper leaves its parent, but writes to the log of its node.
        for keeper in (p for p in psutil.process_iter(["name"]) if p.info["name"] == "slurmstepd"):
            with suppress(psutil.NoSuchProcess):
                if any(file.path == log for file in keeper.open_files()):
                    found += [keeper, *keeper.children(recursive=True)]
        return found

    def addresses(self):
        """Every address on which a daemon or a job listens."""
        found = set()
        for process in {*self.daemons.values(), *(p for n in NODES for p in self.processes(n))}:
            with suppress(psutil.NoSuchProcess):
                found |= {c.laddr.ip for c in process.net_connections() if c.status == "LISTEN"}
        return found

    def preempt(self, node):
        """Have a short job of a higher priority take a node."""
        urgent = ["--partition=urgent", f"--nodelist={node}", "--mem=100", "--output=/dev/null"]
        ask("sbatch", *urgent, "--wait", "--wrap=true")

    def restarts(self, job):
        return int(ask("squeue", "--noheader", "--states=all", f"--jobs={job}", "-O", "RestartCnt"))

    def cut_power(self, node):
        """End a node so that none of its processes can tell the controller."""
        doomed = self.processes(node)
        for end in (psutil.Process.suspend, psutil.Process.kill):
            for process in doomed:
                with suppress(psutil.NoSuchProcess):
                    end(process)


@contextmanager
def running():
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="slurm-")))
        folder.chmod(0o755)  # MUNGE wants every user to reach its socket.
        for name in ("state", *(f"spool-{node}" for node in NODES)):
            (folder / name).mkdir()
        port, *ports = _free_ports(1 + len(NODES))
        nodes = "\n".join(NODE.format(n, _host(), p) for n, p in zip(NODES, ports, strict=True))
        settings = SETTINGS.format(host=_host(), folder=folder, port=port, nodes=nodes)
        (folder / "slurm.conf").write_text(settings)
        CONF.symlink_to(folder / "slurm.conf")
        stack.callback(CONF.unlink)

        ask("mungekey", "--create", f"--keyfile={folder}/munge.key")
        files = {"socket": "munge.sock", "key-file": "munge.key", "pid-file": "munged.pid"}
        files |= {"log-file": "munged.log", "seed-file": "munge.seed"}
        commands = {
            "munged": ["munged", *(f"--{flag}={folder / name}" for flag, name in files.items())],
            "slurmctld": ["slurmctld", "-c"],
            **{node: ["slurmd", "-N", node] for node in NODES},
        }
        cluster = Cluster(folder.resolve(), {})
        for name, command in commands.items():
            subprocess.run(command, check=True)
            cluster.daemons[name] = psutil.Process(_pid(folder / f"{name}.pid"))
            stack.callback(_stop, cluster.daemons[name])
        until(
            lambda: set(ask("sinfo", "--noheader", "--format=%T").split()) == {"idle"},
            "idle nodes",
            60,
        )
        stack.callback(_drain)
        yield cluster


def _free_ports(count):
    with ExitStack() as stack:
        servers = [
            stack.enter_context(socket.create_server(("127.0.0.1", 0))) for _ in range(count)
        ]
        return [server.getsockname()[1] for server in servers]


def _host():
    return socket.gethostname().partition(".")[0]


def _pid(path):
    return int(until(lambda: path.exists() and path.read_text().strip(), path.name, 30))


def _drain():
    ask("scancel", "--partition=main")
    until(lambda: not ask("squeue", "--noheader"), "an empty queue", 90)


def _stop(daemon):
    with suppress(psutil.NoSuchProcess):
        daemon.terminate()
        for stubborn in psutil.wait_procs([daemon], timeout=10)[1]:
            stubborn.kill()
