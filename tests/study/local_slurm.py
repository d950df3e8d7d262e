"""A real SLURM on this machine, with every listener on loopback."""

import os
import shutil
import signal
import socket
import subprocess
import tempfile
import time
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

# Job steps look here whatever SLURM_CONF says, and a client that finds no file asks DNS.
CONF = Path("/etc/slurm/slurm.conf")

SETTINGS = """\
ClusterName=funestim
SlurmctldHost={host}(127.0.0.1)
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
AuthInfo=socket={folder}/munge.sock
StateSaveLocation={folder}/state
SlurmdSpoolDir={folder}/spool
SlurmctldPidFile={folder}/slurmctld.pid
SlurmdPidFile={folder}/slurmd.pid
SlurmctldLogFile={folder}/slurmctld.log
SlurmdLogFile={folder}/slurmd.log
ProctrackType=proctrack/linuxproc
SelectType=select/cons_tres
SelectTypeParameters=CR_Core_Memory
SchedulerParameters=batch_sched_delay=0
EnforcePartLimits=ALL
MailProg=/bin/true
NodeName={host} NodeAddr=127.0.0.1 CPUs=2 RealMemory=4000
PartitionName=main Nodes=ALL Default=YES
"""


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


@contextmanager
def running():
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="slurm-")))
        folder.chmod(0o755)  # MUNGE wants every user to reach its socket.
        for name in ("state", "spool"):
            (folder / name).mkdir()
        (folder / "slurm.conf").write_text(SETTINGS.format(host=_host(), folder=folder))
        CONF.symlink_to(folder / "slurm.conf")
        stack.callback(CONF.unlink)

        ask("mungekey", "--create", f"--keyfile={folder}/munge.key")
        files = {"socket": "munge.sock", "key-file": "munge.key", "pid-file": "munged.pid"}
        files |= {"log-file": "munged.log", "seed-file": "munge.seed"}
        munged = ["munged", *(f"--{option}={folder / name}" for option, name in files.items())]
        for command in (munged, ["slurmctld", "-c"], ["slurmd"]):
            subprocess.run(command, check=True)
            stack.callback(_stop, _pid(folder / f"{command[0]}.pid"))
        until(lambda: ask("sinfo", "--noheader", "--format=%T") == "idle", "an idle node", 60)
        stack.callback(_drain)
        yield


def _host():
    return socket.gethostname().partition(".")[0]


def _pid(path):
    return int(until(lambda: path.exists() and path.read_text().strip(), path.name, 30))


def _drain():
    ask("scancel", "--partition=main")
    until(lambda: not ask("squeue", "--noheader"), "an empty queue", 90)


def _stop(pid):
    with suppress(ProcessLookupError):
        os.kill(pid, signal.SIGTERM)
        for _ in range(50):
            os.kill(pid, 0)
            time.sleep(0.1)
