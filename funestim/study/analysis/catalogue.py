"""Which tables and figures a study has, with captions. Light enough to import in a Snakefile."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import partial

from funestim.study.analysis import bench_figures, paper
from funestim.study.analysis.entries import FigureEntry
from funestim.study.analysis.rivals import rivals_of
from funestim.study.config.settings import Study

OURS = "ours, not in the paper"

TABLES = (
    "run.csv",
    "claims.csv",
    "claims-gkp-text.csv",
    "ranking.csv",
    "ranking-cells.csv",
    "ranking.tex",
    "coverage.csv",
    "ratios.csv",
    "ratios.tex",
    "errors.csv",
    "fits.csv",
    "regularity-errors.csv",
)

_LIKE_THE_FIRST = ("2", "3", "6", "7")  # their descriptions would look like Experiment 1's


def figures(study: Study) -> list[FigureEntry]:
    """Every figure of the selected experiments and methods, in the report's order."""
    entries = [*bench_figures.entries(study), *_processes(study)]
    for method in _subjects(list(study.methods)):
        entries += _errors(study, method)
    return entries + list(_regularities(study))


def _subjects(present: Sequence[str]) -> list[str]:
    """The methods that get figures: all but the yardsticks, or else the first of those."""
    yardsticks = [label for label in (*paper.COMPETITORS, paper.ORACLE) if label in present]
    others = [label for label in present if label not in yardsticks]
    return sorted(others, key=lambda label: label != paper.METHOD) or yardsticks[:1]


def _rivals(study: Study, method: str, names: Sequence[str], targets: Sequence[str]) -> list[str]:
    """The methods that one is drawn against: the paper's pair for the paper's estimator."""
    others = [
        label
        for label in rivals_of(method, study.methods, study.against)
        if any(
            set(targets).intersection(study.targets(name, label), study.targets(name, method))
            for name in names
            if label in study.labels(name)
        )
    ]
    competitors = [label for label in others if label in paper.COMPETITORS]
    return competitors if competitors and method in (paper.METHOD, paper.AS_PRINTED) else others


def _mark(study: Study, ours: bool, in_paper: bool) -> str:
    """None in a user's comparison without the paper's experiments, which is for another paper."""
    if bench_figures.is_bench(study) and not study.experiments.keys() & paper.EXPERIMENTS:
        return ""
    if ours:
        return f" ({OURS})"
    return "" if in_paper else " (not in the paper)"


def _experiment_title(study: Study, name: str) -> str:
    experiment = study.experiments[name]
    mark = _mark(study, experiment.ours, name in paper.EXPERIMENTS)
    return bench_figures.experiment_title(experiment) + mark


def _processes(study: Study) -> Iterator[FigureEntry]:
    calibrations = set()
    for name, setting in study.experiments.items():
        entry = partial(
            FigureEntry,
            section="The simulated data",
            title=_experiment_title(study, name),
            experiments=[name],
        )
        process = setting.process
        calibration = (process.fourier_functions, process.exponent_points)
        if process.multifractional and calibration not in calibrations:
            calibrations.add(calibration)
            caption = (
                "The local regularity H and the Hölder constant L, as estimated on the dense "
                "curves (dots) and as smoothed for the simulation (lines), and the time "
                "deformation A that follows from them."
            )
            if process.differentiable:
                caption += " They describe the curves' derivatives."
            yield entry(f"calibration-{name}", "calibration", caption=caption)
        if name not in _LIKE_THE_FIRST or "1" not in study.experiments:
            m = setting.m[(len(setting.m) - 1) // 2]
            caption = (
                "The mean and the covariance of all the real curves, and ten of them"
                if process.resampled
                else "The true mean, the true covariance and ten simulated curves"
            ) + f", at m = {m}."
            yield entry(f"process-{name}", "process", caption=caption, m=m)


def _errors(study: Study, method: str) -> Iterator[FigureEntry]:
    titles = study.titles
    called = titles[method]
    in_paper = method in (*paper.REFERENCES, paper.AS_PRINTED)
    label = called + _mark(study, study.methods[method].ours, in_paper)
    section = {
        paper.METHOD: "The paper’s estimator",
        paper.AS_PRINTED: "The estimator as printed",
    }.get(method, label)
    entry = partial(
        FigureEntry, section=section, method=method, epsilon=min(study.epsilon), titles=titles
    )
    names = [name for name in study.experiments if method in study.labels(name)]

    against = _rivals(study, method, names, paper.TARGETS)
    if len(names) > 1 and against:
        yield entry(
            f"overview-{method}",
            "overview",
            title=f"{label}: all experiments",
            caption=f"The median ratio of the integrated squared error of {called} to that of "
            f"{_listed([titles[rival] for rival in against])}, on a log scale. A dot is one cell "
            f"(N, m), and a bar is the median of the dots. Below 1, {called} is better.",
            experiments=names,
            against=against,
            short_titles=study.short_titles,
        )

    for name in names:
        title = _experiment_title(study, name)
        targets = list(study.targets(name, method))
        if method == paper.METHOD:
            drawn = [
                (f"{target}-{name}" + (f"-eps{epsilon:g}" if epsilon else ""), [target], epsilon)
                for target in targets
                for epsilon in study.epsilon[: None if name == "1" else 1]
            ]
        else:
            title = f"{label}. {title}"
            drawn = [(f"ratios-{method}-{name}", targets, min(study.epsilon))] if targets else []
        for stem, shown, epsilon in drawn:
            against = _rivals(study, method, [name], shown)
            yield entry(
                stem,
                "boxes",
                title=title,
                caption=_box_caption(called, [titles[rival] for rival in against], shown, epsilon),
                experiments=[name],
                against=against,
                targets=shown,
                epsilon=epsilon,
            )


def _listed(words: Sequence[str]) -> str:
    return " and ".join(filter(None, (", ".join(words[:-1]), words[-1])))


def _box_caption(
    method: str, against: Sequence[str], targets: Sequence[str], epsilon: float
) -> str:
    error = f"integrated squared error of the {' and the '.join(targets)}"
    error += f" over [{epsilon:g}, {1 - epsilon:g}]"
    if not against:
        return f"The {error} for {method}, on a log scale."
    return (
        f"The {error}: that of {method} divided by that of {_listed(against)} on the same data "
        f"set, on a log scale. Below 1, {method} is better."
    )


def _regularities(study: Study) -> Iterator[FigureEntry]:
    for name in study.regularity_experiments:
        yield FigureEntry(
            f"regularity-{name}",
            "regularity",
            "Estimates of the regularity",
            f"Estimates of H. {_experiment_title(study, name)}",
            "The estimates of the local regularity H(t) beside the truth, at the largest N: the "
            "median over the replicates, and the band between the quartiles. gkp is the paper's "
            "estimate, from presmoothed curves. The variogram needs no presmoothing. It is ours, "
            "as is this figure.",
            [name],
        )
