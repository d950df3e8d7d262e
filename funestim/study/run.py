"""What happens in the working folder before a run's first job."""

import os
import shlex
import shutil
import socket
import sys
from collections.abc import Collection, Mapping
from dataclasses import replace
from pathlib import Path
from typing import IO

from funestim.core.errors import FunestimError
from funestim.study import edits, ledger, locks
from funestim.study.hashing import digest
from funestim.study.plan import DATASETS, REGULARITY, SCORES, Plan, parse, replicates
from funestim.study.project import PACKAGE
from funestim.study.rehearsal import rehearse
from funestim.study.settings import Study

_THREADS = ("FUNESTIM_THREADS", "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")
_RECORDS = ("metadata", "incomplete")


def prepare_jobs(*, on_cluster: bool) -> None:
    """Set the environment that the jobs inherit."""
    os.environ.update(dict.fromkeys(_THREADS, "1"))
    os.environ["FUNESTIM_HOME"] = str(PACKAGE.parent)  # For envs/environment.post-deploy.sh.
    if shlex.quote(sys.executable) != sys.executable:
        # Snakemake puts this path into shell commands unquoted, where a space would split it.
        folder, sys.executable = os.path.split(sys.executable)
        os.environ["PATH"] = os.pathsep.join([folder, *os.get_exec_path()])
    if on_cluster:
        # Numba's cache has no locks. A folder for each node keeps machines apart, and is writable
        # even where the installation is not.
        base = os.environ.get("NUMBA_CACHE_DIR") or Path(".snakemake", "numba").resolve()
        if Path(base).name != socket.gethostname():
            os.environ["NUMBA_CACHE_DIR"] = str(Path(base, socket.gethostname()))


class Run:
    """A claim on the working folder, which lasts as long as the process."""

    def __init__(self) -> None:
        self._lock: IO[str] | None = None
        try:
            self._lock, self._busy = locks.acquire(locks.RUN), False
        except BlockingIOError:
            self._busy = True
        if self._lock:  # No run is alive, so Snakemake's own lock is a dead one's.
            shutil.rmtree(".snakemake/locks", ignore_errors=True)
        if not self._busy:
            _require_records()
            _link_records()
            ledger.restore_dates()

    def begin(self, steps: Collection[ledger.Step], plans: Mapping[str, Plan]) -> None:
        """Clear away what is stale, once it is certain that jobs will run."""
        if self._busy:
            raise FunestimError(f"Another run is using {Path.cwd()}. Wait for it to end.")
        locks.wait_for(locks.JOBS, "the jobs of an interrupted run")
        for plan in plans.values():
            rehearse(plan, steps)
        ledger.begin(steps, lambda path, entry: _worth_keeping(path, entry, plans))
        edits.record()
        for name in _RECORDS:
            (ledger.STATE / name).mkdir(parents=True, exist_ok=True)
        _link_records()


def _require_records() -> None:
    recorded = ledger.LEDGER.exists() and (ledger.STATE / "metadata").exists()
    if not recorded and any(Path(ledger.RESULTS).rglob("*.parquet")):
        raise FunestimError(
            f"{Path(ledger.RESULTS).resolve()} holds files, but not the records in {ledger.STATE} "
            "that tell whether they are current. Move or delete it, or run in another folder."
        )


def _link_records() -> None:
    """Keep Snakemake's records inside results/.

    Without them Snakemake takes any file for current, so they must go wherever the results go.
    """
    for name in _RECORDS:
        link, target = Path(".snakemake", name), ledger.STATE / name
        if link.is_symlink():
            if target.is_dir():
                continue
            link.unlink()
        if target.is_dir():
            shutil.rmtree(link, ignore_errors=True)
            link.symlink_to(".." / target)
        else:
            link.mkdir(exist_ok=True)


def _worth_keeping(path: str, entry: ledger.Entry, plans: Mapping[str, Plan]) -> bool:
    """Whether a file outside the plan is still right, and would save work in a wider run."""
    plan = plans.get(ledger.folder_of(path))
    if plan is None or entry.recipe is None:
        return False
    study = plan.study
    for pattern in (DATASETS, SCORES, REGULARITY):
        found = parse(pattern, plan.root, path)
        if found and found["batch"] not in plan.batches:
            covered = replicates(found["batch"])[-1] <= study.replications
            if covered and found["experiment"] in study.experiments:
                return False
    everything = {f"only_{kind}": list(study.config[kind]) for kind in ("experiments", "methods")}
    widest = replace(plan, study=Study.from_config({**study.config, **everything}))
    return digest(widest.recipe(path)) == entry.recipe
