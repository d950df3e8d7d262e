import sys
import time
from contextlib import contextmanager
from pathlib import Path

from funestim.errors import FunestimError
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
    STUDIES = {"results": study}
    if "sensitivity" in config:
        STUDIES["results/sensitivity"] = Study.from_config(config, "sensitivity")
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


def calibration(wildcards):
    process = STUDIES[wildcards.root].experiments[wildcards.experiment].process
    return plan.CALIBRATION if process.needs_calibration else []


def batches(wildcards):
    kind = plan.SCORES if wildcards.table == "ise" else plan.REGULARITY
    return PLANS[wildcards.root].files(kind)


def artefacts(wildcards):
    """All of a folder's files, so that a lost one is made again."""
    folder = wildcards.folder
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


onstart:
    with plain_errors():
        if workflow.touch:
            raise FunestimError("--touch would make stale results look current.")
        steps = [step(job) for job in workflow.dag.jobs]
        for root in {folder_of(s.outputs[0]) for s in steps if s.rule == "score" and s.runs}:
            check_methods(STUDIES[root], trial=True)
        RUN.begin(steps, PLANS)


onsuccess:
    logs = [str(log) for job in workflow.dag.finished_jobs for log in job.log]
    with plain_errors():
        usage.record(Path("results"), logs, STARTED)


onerror:
    print(
        "funestim: the run stopped, for the cause above. Once that is mended, "
        "the same command goes on from where it stopped.",
        file=sys.stderr,
    )
