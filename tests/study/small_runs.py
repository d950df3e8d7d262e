"""Runs up to the table of errors, with the workflow's scripts but in this process."""

import runpy
import sys
import tarfile
from pathlib import Path
from types import SimpleNamespace
from unittest import mock

from funestim.study.config import reading
from funestim.study.store import showing
from funestim.study.scoring import methods
from funestim.study.store import folders
from funestim.study.store import recipes
from funestim.study.project import WORKFLOW
from funestim.study.store.provenance import describe
from funestim.study.targets import Target

SETTINGS = """
replications: 2
N: [6]
only_experiments: [sparse]
only_methods: [oracle, mine]
methods:
  mine: {estimator: code/mine.py, files: [level.txt]}
"""
FILES = {
    "settings.yaml": SETTINGS,
    "level.txt": "1",
    "code/helper.py": "SCALE = 1",
    "code/mine.py": """
from pathlib import Path
from helper import SCALE

def mean(curves, grid):
    return 0 * grid + SCALE * float((Path(__file__).parents[1] / "level.txt").read_text())
""",
}


def write(folder, files):
    for name, text in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text)


def forget():
    """What a new process would not know."""
    for cached in (recipes._code, methods.load):
        cached.cache_clear()
    sys.modules.pop("helper", None)


def target_of(folder, *assignments):
    forget()
    changes = [reading.read(folder / "settings.yaml"), *map(reading.assignment, assignments)]
    return Target(reading.load(*changes), "", folders.attempts(folder / "results"))


def run(folder, *assignments, force=False):
    """Run and show the study in ``folder``, and return the run's own folder."""
    target, results = target_of(folder, *assignments), folder / "results"
    done = set()

    def make(task):
        for earlier in (*task.after, *task.inputs):
            make(earlier)
        if task.digest not in done and (force or not task.is_done(results)):
            done.add(task.digest)
            _job(task, results)

    with (
        mock.patch("gc.freeze"),
        mock.patch.dict("os.environ"),
        mock.patch.object(sys, "path", list(sys.path)),
    ):
        make(target.files["tables/ise.parquet"])
    forget()
    files = {name: task.path(name) for name, task in target.files.items()}
    about = {"run": target.run, "part": "", "config": target.config, **target.code}
    showing.show(results, files, _DESCRIBED | about)
    return results / "runs" / target.run


_DESCRIBED = describe(reading.load())


def _job(task, results):
    (results / task.path("")).mkdir(parents=True, exist_ok=True)
    (results / "logs").mkdir(exist_ok=True)
    snakemake = SimpleNamespace(
        rule=task.script,
        input=[str(results / t.path(name)) for t in task.inputs for name in t.names],
        output=[str(results / task.path(name)) for name in task.names],
        log=[str(results / "logs" / f"{task.script}-{task.settings.get('method', '')}.log")],
        params=SimpleNamespace(task=task.for_job()),
    )
    runpy.run_path(str(WORKFLOW / "scripts" / f"{task.script}.py"), {"snakemake": snakemake})


def released(name, folder):
    """The results folder in one of the archives that releases wrote."""
    with tarfile.open(Path(__file__).parents[1] / "reference" / f"{name}.tar.xz") as archive:
        archive.extractall(folder, filter="tar")
    return folder / "results"


def contents(folder):
    """Every file and link under a folder."""
    paths = (path for path in folder.rglob("*") if path.is_symlink() or path.is_file())
    return {
        str(path.relative_to(folder)): path.readlink() if path.is_symlink() else path.read_bytes()
        for path in paths
    }
