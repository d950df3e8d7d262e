"""Runs up to the table of errors, with the workflow's rules and scripts but in this process."""

import runpy
import sys
import tarfile
from contextlib import chdir, contextmanager
from functools import cache
from pathlib import Path
from types import SimpleNamespace
from unittest import mock

from snakemake.api import SnakemakeApi
from snakemake.settings.enums import Quietness
from snakemake.settings.types import ConfigSettings, OutputSettings, ResourceSettings

from funestim.study.config import reading
from funestim.study.project import ROOT, WORKFLOW
from funestim.study.running.launch import Launch
from funestim.study.scoring import dependencies, methods, own_files, trial, user_code
from funestim.study.store import showing
from funestim.study.store.provenance import describe

TABLE = "tables/ise.parquet"
RANKING = "tables/ranking.csv"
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


@contextmanager
def as_a_new_process():
    """Afterwards, nothing is left of a user's method."""
    methods.load.cache_clear()
    user_code.load_apart.cache_clear()
    before = set(sys.modules)
    with (
        mock.patch("gc.freeze"),
        mock.patch("funestim.study.store.job.atexit"),
        mock.patch.dict("os.environ"),
        mock.patch.object(sys, "path", list(sys.path)),
    ):
        try:
            yield
        finally:
            methods.load.cache_clear()
            user_code.load_apart.cache_clear()
            for name in set(sys.modules) - before:
                file = getattr(sys.modules[name], "__file__", None) or "/"
                if not file.startswith((sys.prefix, sys.base_prefix, str(ROOT))):
                    del sys.modules[name]


def _ask_here(estimator, calls, notes):
    """As ``dependencies.ask``, without the start of another Python."""
    with as_a_new_process(), chdir("."):
        try:
            trial.answer(estimator, calls, str(notes.folder))
        except Exception:
            return


def _try_here(kind, file, arguments):
    """As ``dependencies.try_file``, without the start of another Python."""
    with as_a_new_process():
        own_files.check(kind, file, arguments)


def _always(launch):
    return True


@cache
def snakefile():
    """The rules, and the names that they use. To read them takes Snakemake half a second."""
    with SnakemakeApi(OutputSettings(quiet={Quietness.ALL}, enable_file_logging=False)) as api:
        settings = ConfigSettings(config={"only_methods": ["gkp"]})
        every_rule = mock.patch.multiple(Launch, has_own_methods=_always, has_more_metrics=_always)
        with mock.patch.dict("os.environ"), every_rule:
            loaded = api.workflow(ResourceSettings(cores=1), settings, snakefile=ROOT / "Snakefile")
            return loaded._workflow


def launch_of(folder, settings, last=TABLE):
    """What the Snakefile would set up in a folder, for all rules up to the file ``last``."""
    here = mock.patch.multiple(dependencies, ask=_ask_here, try_file=_try_here)
    with chdir(folder), here, as_a_new_process():
        workflow = snakefile()
        launch = workflow.globals["launch"]  # The rules hold on to this object.
        with mock.patch.object(sys, "argv", ["snakemake"]):
            launch.__init__(workflow, settings, imported=False, last_files={"": last})
        assert launch.parts[""].recipes
    return launch


def plan_of(folder, *assignments, last=TABLE):
    changes = [reading.read(folder / "settings.yaml"), *map(reading.assignment, assignments)]
    return launch_of(folder, reading.load(*changes), last).parts[""]


def run(folder, *assignments, force=False, target=TABLE):
    """Run and show the study in ``folder`` up to a file, and return the run's own folder."""
    part = plan_of(folder, *assignments, last=RANKING if target == RANKING else TABLE)
    results = folder / "results"
    done = set()

    def make(recipe):
        for earlier in (*recipe.after, *recipe.inputs):
            make(earlier)
        if recipe.digest not in done and (force or not recipe.is_done(results)):
            done.add(recipe.digest)
            run_script(WORKFLOW / "rules" / recipe.rule.script, snakemake_for(recipe))

    with chdir(folder):
        make(part.files[target])
    showing.show(results, part.paths, _described() | part.about)
    return results / "runs" / part.run


@cache
def _described():
    return describe(reading.load())


class Named(list):
    """A rule's files, as one list and by their names."""

    def __init__(self, named):
        lists = ([paths] if isinstance(paths, str) else paths for paths in named.values())
        super().__init__(path for paths in lists for path in paths)
        self.items = named.items


def snakemake_for(recipe):
    """The object that Snakemake hands to a rule's script."""
    rule = recipe.rule
    wildcards = {**recipe.wildcards, "digest": recipe.digest}
    given = SimpleNamespace(**wildcards)
    outputs = {name: str(path.apply_wildcards(wildcards)) for name, path in rule.output.items()}
    log = Path(rule.log[0].apply_wildcards(wildcards))
    for path in (log, *outputs.values()):
        Path(path).parent.mkdir(parents=True, exist_ok=True)
    return SimpleNamespace(
        rule=rule.name,
        wildcards=given,
        input=Named({name: paths(given) for name, paths in rule.input.items()}),
        output=Named(outputs),
        params=SimpleNamespace(**{name: value(given) for name, value in rule.params.items()}),
        log=[str(log)],
    )


def run_script(script, snakemake):
    """A failure is raised as SystemExit, with its cause."""
    with as_a_new_process():
        try:
            runpy.run_path(str(script), {"snakemake": snakemake})
        except SystemExit:
            sys.exit(Path(snakemake.log[0]).read_text().splitlines()[-1])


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
