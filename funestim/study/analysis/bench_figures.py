"""Which figures a run has that compares methods of the user's, or on the user's terms."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from typing import TypeVar

from funestim.simulation.experiment import EXPERIMENTS
from funestim.study.analysis import paper
from funestim.study.analysis.entries import FigureEntry
from funestim.study.config import sweeps
from funestim.study.config.settings import Method, Setting, Study

SECTION = "All methods together"

_Entry = Callable[..., FigureEntry]
_Variant = TypeVar("_Variant", Method, Setting)

_INTERVALS = "Bars are 95% Monte Carlo intervals, over all the sample sizes."


def is_bench(study: Study) -> bool:
    """Whether the run adds a method, a metric, a rival, a process, a population or a sweep."""
    added = any(label not in paper.SHIPPED for label in study.methods)
    settings = study.experiments.values()
    own = any(each.swept or each.process_file or each.curves_file for each in settings)
    return added or own or study.has_more_metrics or bool(study.against)


def experiment_title(setting: Setting) -> str:
    return sweeps.with_values(_family_title(setting), setting.swept)


def _family_title(setting: Setting) -> str:
    """The title of one of ours only goes on from its name. A user's stands alone."""
    name = setting.family
    called = f"Experiment {name}" if name in paper.EXPERIMENTS else f"Experiment “{name}”"
    if name in EXPERIMENTS and setting.title:
        return f"{called}: {setting.title}"
    return setting.title or called


def entries(study: Study) -> Iterator[FigureEntry]:
    """None, for the paper's own run."""
    if not is_bench(study):
        return
    entry = partial(FigureEntry, section=SECTION, titles=study.titles, epsilon=min(study.epsilon))
    for name, setting in study.experiments.items():
        of_experiment = partial(entry, title=experiment_title(setting), experiments=[name])
        yield from _side_by_side(study, name, of_experiment)
        yield from _sweeps_of_methods(study, name, of_experiment)
    yield from _sweeps_of_experiments(study, entry)


def _side_by_side(study: Study, name: str, entry: _Entry) -> Iterator[FigureEntry]:
    yield entry(
        f"ranking-{name}",
        "ranking",
        caption="Each method's median of each metric, or its mean coverage, in the order of the "
        f"ISE. {_INTERVALS} A paired test cannot tell a method with a filled dot from the best.",
    )
    means = any("mean" in study.targets(name, label) for label in study.methods)
    if "coverage" in study.metrics and means:
        yield entry(
            f"coverage-{name}",
            "coverage",
            caption="The share of the data sets in which a method's 95% limits hold the true mean, "
            "at each time and over all the sample sizes. A failed fit covers nothing.",
        )
    if "seconds" in study.metrics:
        yield entry(
            f"time-{name}",
            "time",
            caption=f"The median ISE against the median time of a fit. {_INTERVALS}",
        )


def _sweeps_of_methods(study: Study, name: str, entry: _Entry) -> Iterator[FigureEntry]:
    """A line for each value of the family's other options, and a flat one for each other method."""
    methods = [study.methods[label] for label in study.labels(name)]
    titles = study.titles
    rivals = [(titles[each.label], [(name, each.label)]) for each in methods if not each.swept]
    for family, variants in _families(methods).items():
        title = variants[0].title or family
        for key, values in study.config["methods"][family]["sweep"].items():
            lines = [
                (f"{title} ({fixed})" if fixed else title, [(name, each.label) for each in run])
                for fixed, run in _runs(variants, key).items()
            ]
            yield entry(
                f"sweep-{family}-{key}-{name}",
                "sweep",
                caption=f"The median ISE of {title} against its option {key}, beside that of the "
                f"methods without a sweep. {_INTERVALS}",
                swept=key,
                values=values,
                lines=lines,
                flat_lines=rivals,
            )


def _sweeps_of_experiments(study: Study, entry: _Entry) -> Iterator[FigureEntry]:
    """A figure for each value of the family's other settings, with a line for each method."""
    titles = study.titles
    for family, variants in _families(list(study.experiments.values())).items():
        title = _family_title(variants[0])
        for key, values in study.config["experiments"][family]["sweep"].items():
            for fixed, run in _runs(variants, key).items():
                names = [setting.name for setting in run]
                others = {other: value for other, value in run[0].swept.items() if other != key}
                yield entry(
                    f"sweep-{sweeps.variant_name(family, others)}-{key}",
                    "sweep",
                    title=f"{title} ({fixed})" if fixed else title,
                    caption=f"Each method's median ISE against the setting {key}. {_INTERVALS}",
                    experiments=names,
                    swept=key,
                    values=values,
                    lines=[
                        (titles[label], [(name, label) for name in names])
                        for label in study.labels(names[0])
                    ],
                )


def _families(members: Sequence[_Variant]) -> Mapping[str, list[_Variant]]:
    """The variants of each sweep."""
    families: dict[str, list[_Variant]] = {}
    for member in members:
        if member.swept:
            families.setdefault(member.family, []).append(member)
    return families


def _runs(variants: Sequence[_Variant], key: str) -> Mapping[str, list[_Variant]]:
    """The variants that differ in ``key`` alone, under their other values in words."""
    runs: dict[str, list[_Variant]] = {}
    for variant in variants:
        others = {other: value for other, value in variant.swept.items() if other != key}
        runs.setdefault(sweeps.in_words(others), []).append(variant)
    return runs
