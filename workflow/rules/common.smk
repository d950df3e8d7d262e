# A stored file's path holds the digest of its recipe: results/store/<digest>/<documented name>.
# So it is never stale, and a job runs only if the file is missing. funestim/study/plan.py and
# targets.py say what each recipe holds.
import os
import sys
from pathlib import Path

from funestim.study import plan, store, targets
from funestim.study.analysis import catalogue
from funestim.study.running import forking, progress, terminal, usage

ENVIRONMENT = str(ROOT / "envs" / "environment.yaml")


wildcard_constraints:
    digest=store.DIGEST,
    batch=r"\d+-\d+",


def stored(name):
    """An output that Snakemake leaves in place, even if it is told to run the job again."""
    return update(f"results/store/{{digest}}/{name}")


def recipe_inputs(wildcards):
    """The files that the recipe names. Their digests are in it, so their dates do not count."""
    own = launch.task(wildcards.digest)
    return [ancient(f"results/{t.path(n)}") for t in (*own.inputs, *own.after) for n in t.names]


def task(wildcards, output):
    return launch.task(wildcards.digest).for_job()


def method_environment(wildcards):
    method = launch.method(wildcards.method)
    return method.conda or (str(ROOT / "envs" / "mgcv.yaml") if method.in_r else ENVIRONMENT)


def figure_files(rule_name):
    """A rule's figures, each with its caption for `snakemake --report`."""
    files = []
    for figure in catalogue.figures(launch.study):
        if rule_name == figure.rule:
            png, pdf, rst = map(figure.path, ("png", "pdf", "rst"))
            with plain_errors():
                caption = os.path.abspath(f"results/{launch.targets[''].files[rst].path(rst)}")
            labels = {"figure": figure.name, "in the paper": figure.in_paper or "no"}
            shown = report(stored(png), caption=caption, category=figure.section, labels=labels)
            files += [shown, stored(pdf), stored(rst)]
    return files


def summary_file(name):
    text = ROOT / "workflow" / "report" / Path(name).with_suffix(".rst").name
    if name.endswith(".csv") and text.exists():
        return report(stored(name), caption=str(text), category="Verdicts and tables")
    return stored(name)


def stored_files(wildcards):
    """What a documented path shows, and a file that is newer if it now shows something else."""
    forced = workflow.dag_settings.forceall
    paths, reminder, shown = launch.request(wildcards.part, wildcards.name, forced)
    return [*(ancient(f"results/{p}") for p in paths), ancient(reminder) if shown else reminder]
