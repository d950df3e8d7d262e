import sys
import time
from contextlib import contextmanager
from pathlib import Path

from funestim.core.errors import FunestimError
from funestim.study.sensitivity.variants import variants
from funestim.study import config as settings
from funestim.study import plan, usage
from funestim.study.hashing import digest
from funestim.study.ledger import Step, folder_of
from funestim.study.plan import Plan, code
from funestim.study.preflight import check_methods
from funestim.study.project import ROOT
from funestim.study.run import Run, prepare_jobs
from funestim.study.settings import Study

STARTED = time.time()


@contextmanager
def plain_errors():
    try:
        yield
    except (FunestimError, OSError) as error:
        print(f"funestim: error: {error}", file=sys.stderr)
        sys.exit(1)


with plain_errors():
    # Snakemake's own reading of the files would hide a repeated key, and lose their folders.
    config.clear()
    config.update(
        settings.load(
            *map(settings.read, workflow.config_settings.configfiles),
            settings.interpret(workflow.config_settings.config or {}, Path.cwd()),
        )
    )
    study = Study.from_config(config)
    STUDIES = {"results": study, "results/sensitivity": Study.from_config(config, "sensitivity")}
    PLANS = {root: Plan(STUDIES[root], root) for root in STUDIES}

    prepare_jobs(on_cluster=workflow.remote_exec)
    if workflow.is_main_process:
        check_methods(study, trial=False)
        RUN = Run()

ENVIRONMENT = str(ROOT / "envs" / "environment.yaml")

FINAL = []  # The files of the main study that nothing else asks for.
PARTS = {}  # The same for results/theory and results/sensitivity.


wildcard_constraints:
    root="|".join(STUDIES),
    batch=plan.BATCH,


def recipe(pattern):
    # Snakemake ignores a change in a param that is a function of more than the wildcards.
    return lambda wildcards: PLANS[wildcards.root].recipe(pattern.format(**wildcards))


def whereabouts(wildcards, output):
    """Where the data lie, and how to fetch them. As it takes the output, a change reruns nothing."""
    own = STUDIES[wildcards.root].config
    return {key: own[key] for key in ("source", "download", "calibration")}


def dense_curves(wildcards):
    return [] if STUDIES[wildcards.root].config["calibration"]["file"] else plan.VOLTAGE


def calibration(wildcards):
    process = STUDIES[wildcards.root].experiments[wildcards.experiment].process
    return plan.CALIBRATION if process.needs_calibration else []


def batches(wildcards):
    kind = plan.SCORES if wildcards.table == "ise" else plan.REGULARITY
    return PLANS[wildcards.root].files(kind)


def sensitivity_rows(wildcards):
    with plain_errors():
        return [list(row) for row in variants(STUDIES["results/sensitivity"])]


def artefacts(folder):
    """All of a folder's files, so that a lost one is made again."""
    final = FINAL if folder == "results" else PARTS[Path(folder).name]
    return [*(PLANS[folder].stages() if folder in PLANS else []), *final]


def folder_config(wildcards):
    """The settings that a folder's manifest records."""
    folder = wildcards.folder
    whole = STUDIES.get(folder, study).config
    kept = Path(folder).name if folder not in STUDIES else None
    return {k: v for k, v in whole.items() if k == kept or k not in settings.PARTS}


def step(job):
    own = job.params.get("recipe")
    inputs, outputs = (list(map(str, files)) for files in (job.input, job.output))
    runs = workflow.dag.needrun(job)
    return Step(job.rule.name, inputs, outputs, own and digest(own), runs)
