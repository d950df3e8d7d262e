# The rules name files as the manual does, such as "tables/ise.parquet". Three words put those
# files into the store, where no run overwrites the results of another:
#
#   output: to_store(name)   is results/store/<digest>/<name>
#   input:  stored(name)     is that path, with the digest of the rule that makes the file
#   params: recipe=recipe    lets the job check and record what its digest stands for
#
# The digest covers the rule's params, its code and its inputs' digests. So a stored file is never
# stale, and a job runs only if its file is missing. results.smk then copies it to results/<name>.
import os
from dataclasses import asdict, replace
from pathlib import Path

from funestim.study.analysis import catalogue
from funestim.study.analysis.bench_figures import experiment_title
from funestim.study.analysis.changes import changes
from funestim.study.project import PACKAGE
from funestim.study.running.launch import Launch, plain_errors
from funestim.study.scoring import method_files
from funestim.study.sensitivity.variants import variants
from funestim.study.store import folders
from funestim.study.store.code import Files
from funestim.study.store.recipes import NotInRecipe

ENVIRONMENT = str(ROOT / "envs" / "environment.yaml")
# Those under results/, or under one of its two parts.
DOCUMENTED_NAMES = (
    r"(data|calibration|processes|datasets|checks|scores|measures|regularity|tables|figures)/.+"
    r"|draws/.+|manifest\.json|report\.html|(?<=theory/)[^/]+|(?<=sensitivity/)[^/]+"
)

with plain_errors():
    # Checks the settings against workflow/schemas/. A module runs under its own name.
    launch = Launch(
        workflow,
        config,
        imported=__name__ != "snakemake.workflow",
        last_files={"": "report.html", "sensitivity": "sensitivity.csv", "theory": "slopes.csv"},
    )

recipe = launch.recipe
FIGURES = catalogue.figures(launch.parts[""].study)


wildcard_constraints:
    digest=folders.DIGEST,


# --- The store


def to_store(name):
    """Marked `update`, so that Snakemake leaves the file in place even if it reruns the job."""
    return update(f"results/store/{{digest}}/{name}")


def stored(names):
    """An input, from a name with wildcards or from a function that gives names.

    An absolute path stands for a file outside the store. Either kind counts in the job's digest,
    so its date does not matter.
    """

    def path(wildcards, name):
        return ancient(name if os.path.isabs(name) else launch.path(wildcards, name))

    def paths(wildcards):
        found = names(wildcards) if callable(names) else names.format_map(vars(wildcards))
        if isinstance(found, str):
            return path(wildcards, found)
        return [path(wildcards, name) for name in found]

    return paths


# --- Settings


def study(wildcards):
    """The checked config. For a job of `sensitivity`, that block is laid over it."""
    return launch.part_of(wildcards).study


def setting(*keys):
    """A param that is one setting of the config, as in setting("calibration", "points")."""

    def value(wildcards):
        found = study(wildcards).config
        for key in keys:
            found = found[key]
        return found

    return value


def experiment(wildcards):
    """The settings of an experiment's process, design and noise."""
    return study(wildcards).experiments[wildcards.experiment].process


def method(wildcards):
    return study(wildcards).methods[wildcards.method]


def draws(wildcards):
    """The seed, the sample sizes and the replicates of a batch."""
    return study(wildcards).draws(wildcards.experiment, wildcards.batch)


# --- For data.smk


def source(wildcards):
    given = study(wildcards).config["source"]
    return given if given in ("bundled", "uci") else "file"


def source_file(wildcards):
    return study(wildcards).config["source"] if source(wildcards) == "file" else []


def dense_curves(wildcards):
    own = study(wildcards).config["calibration"]["file"]
    return "data/own-curves.parquet" if own else "data/voltage.parquet"


def curves_of_experiment(wildcards):
    if study(wildcards).experiments[wildcards.experiment].curves_file:
        return f"data/populations/{population_name(wildcards)}.parquet"
    return dense_curves(wildcards)


def population_name(wildcards):
    """The variants of a sweep share their curves."""
    return study(wildcards).experiments[wildcards.experiment].family


def population(wildcards):
    settings = study(wildcards).experiments.values()
    return next(each for each in settings if each.family == wildcards.family)


# --- For simulation.smk. Experiments with the same settings for a step share its file.


def smoothing_of(process):
    """The wildcard `smoothing`: "9" for 9 Fourier functions, or "9-m25.0" with exponent_points."""
    if process.exponent_points is None:
        return str(process.fourier_functions)
    return f"{process.fourier_functions}-m{process.exponent_points}"


def fourier_functions(wildcards):
    return int(wildcards.smoothing.partition("-m")[0])


def exponent_points(wildcards):
    given = wildcards.smoothing.partition("-m")[2]
    return float(given) if given else None


def process_file(wildcards):
    """The user's file that defines an experiment's process, or None."""
    return study(wildcards).experiments[wildcards.experiment].process_file


def process_code(wildcards):
    return method_files.of_process(study(wildcards).experiments[wildcards.experiment])


def where_used(kind, name):
    """An input of `process`, for those experiments whose settings are of this kind."""

    def names(wildcards):
        process = experiment(wildcards)
        if not getattr(process, kind):
            return []
        if callable(name):
            return name(wildcards)
        return name.format(smoothing=smoothing_of(process), log_penalty=process.log_penalty)

    return stored(names)


# --- For estimation.smk


def datasets_of_batch(wildcards):
    """A method with fewer replications than another takes the first data sets of a batch."""
    batch = study(wildcards).batch_of(wildcards.experiment, draws(wildcards)["first"])
    return f"datasets/{wildcards.experiment}/{batch}.parquet"


def options(wildcards):
    return study(wildcards).options(wildcards.experiment, wildcards.method)


def check_of_method(wildcards):
    return f"checks/{wildcards.method}.txt" if method(wildcards).is_file else []


def assumed_targets(wildcards):
    return launch.part_of(wildcards).assumed_targets(wildcards.method)


def method_code(wildcards):
    return launch.methods.files(method(wildcards))


def scoring_code(wildcards):
    """The oracle draws the paths again, and so runs a user's process."""
    redraws = method(wildcards).estimator == "oracle" and process_file(wildcards)
    others = (process_code(wildcards),) if redraws else ()
    return replace(method_code(wildcards), others=others)


def metric_code(wildcards):
    metrics = study(wildcards).metrics.items()
    return Files(others=tuple(method_files.of_metric(*each) for each in metrics if each[1]))


def measuring_code(wildcards):
    files = scoring_code(wildcards)
    return replace(files, others=files.others + metric_code(wildcards).others)


def method_environment(wildcards):
    usual = str(ROOT / "envs" / "mgcv.yaml") if method(wildcards).in_r else ENVIRONMENT
    return method(wildcards).conda or usual


def regularity_options(wildcards):
    if experiment(wildcards).differentiable and wildcards.method != "variogram":
        return {"differentiable": True}
    return {}


def all_batches(wildcards):
    settings = study(wildcards)
    return [
        f"{name}/{label}/{batch}"
        for name in settings.experiments
        for label in settings.labels(name)
        for batch in settings.batches(name, label)
    ]


def all_scores(wildcards):
    """With more metrics than the ISE, `measure` takes the place of `score`."""
    if study(wildcards).has_more_metrics:
        return all_measures("ise")(wildcards)
    return [f"scores/{batch}.parquet" for batch in all_batches(wildcards)]


def all_measures(*kinds):
    def names(wildcards):
        batches = all_batches(wildcards) if study(wildcards).has_more_metrics else []
        return [f"measures/{batch}/{kind}.parquet" for batch in batches for kind in kinds]

    return names


def all_estimates_of_h(wildcards):
    settings = study(wildcards)
    return [
        f"regularity/{name}/{label}/{batch}.parquet"
        for name in settings.regularity_experiments
        for label in settings.regularity_methods
        for batch in settings.batches(name, label)
    ]


# --- For analysis.smk


def method_families(wildcards):
    return {label: each.family for label, each in study(wildcards).methods.items()}


def method_titles(wildcards):
    """Those of the methods, and of the families of their sweeps."""
    methods = study(wildcards).methods.values()
    return {each.family: each.title or each.family for each in methods} | study(wildcards).titles


def experiment_titles(wildcards):
    return {name: experiment_title(each) for name, each in study(wildcards).experiments.items()}


def figures_of(rule_name):
    return [figure for figure in FIGURES if figure.rule == rule_name]


def figure_entries(figures):
    """A param that says what each figure shows."""
    entries = [asdict(figure) for figure in figures]
    return lambda wildcards: entries


def figure_files(rule_name):
    """A rule's figures, such as figures/mean-1.png, with their captions for `--report`."""
    files = []
    for figure in figures_of(rule_name):
        picture = report(
            to_store(figure.path("png")),
            caption=os.path.abspath(launch.results / figure.path("rst")),
            category=figure.section,
            labels={"figure": figure.name, "in the paper": figure.in_paper or "no"},
        )
        files += [picture, to_store(figure.path("pdf")), to_store(figure.path("rst"))]
    return files


def described_experiments(wildcards):
    """The largest m of each experiment that has a figure of its process."""
    names = [figure.experiments[0] for figure in figures_of("process_figures")]
    return {name: max(study(wildcards).experiments[name].m) for name in names}


def described_processes(wildcards):
    return [f"processes/{name}.npz" for name in described_experiments(wildcards)]


def described_files(wildcards):
    experiments = study(wildcards).experiments
    return {name: experiments[name].process_file for name in described_experiments(wildcards)}


def described_code(wildcards):
    settings = (study(wildcards).experiments[name] for name in described_experiments(wildcards))
    return Files(others=tuple(map(method_files.of_process, settings)))


def described_calibration(wildcards):
    drawn = any(figure.kind == "calibration" for figure in FIGURES)
    return "calibration/measured.json" if drawn else []


def reported(name):
    """A table that `snakemake --report` shows."""
    caption = ROOT / "workflow" / "report" / f"{Path(name).stem}.rst"
    return report(to_store(name), caption=str(caption), category="Verdicts and tables")


def report_templates(wildcards):
    folder = PACKAGE / "report" / "templates"
    patterns = ("page.html", "parts.html", "study/*")
    return [str(path) for pattern in patterns for path in sorted(folder.glob(pattern))]


def own_curves_name(wildcards):
    return Path(study(wildcards).config["calibration"]["file"] or "").name


# --- For theory.smk and results.smk


def theory_draws_of(check):
    def names(wildcards):
        exponents = study(wildcards).config["theory"]["hurst"]
        return [f"draws/{check}-{hurst}.parquet" for hurst in exponents]

    return stored(names)


def shown_part(wildcards):
    return launch.parts[wildcards.part.rstrip("/")]
