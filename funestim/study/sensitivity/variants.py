"""The rows of the sensitivity study, as its settings define them."""

from typing import NamedTuple

from funestim.core.errors import InputError
from funestim.study.analysis import paper
from funestim.study.settings import Study

EXPERIMENT = paper.EXPERIMENTS[0]
COMPARED = (paper.METHOD, *paper.COMPETITORS)


class Variant(NamedTuple):
    """A rerun of Experiment 1 on ``experiment``, with ``method`` in the place of ``replaces``."""

    name: str
    title: str
    experiment: str = EXPERIMENT
    method: str = paper.METHOD
    replaces: str = paper.METHOD


def variants(study: Study) -> list[Variant]:
    """The baseline, a row for each further method, and one for each further experiment."""
    if EXPERIMENT not in study.experiments:
        raise InputError(f"The block `sensitivity` must select Experiment {EXPERIMENT}.")
    if 0 not in study.epsilon:
        raise InputError("The block `sensitivity` must have 0 among its values of epsilon.")
    for name in study.experiments:
        for label in COMPARED:
            if label not in study.methods or tuple(study.targets(name, label)) != paper.TARGETS:
                raise InputError(
                    f"The block `sensitivity` must run {label} on experiment {name}, "
                    "for both the mean and the covariance."
                )
    rows = [Variant("baseline", "No change")]
    for label in study.labels(EXPERIMENT):
        if label not in COMPARED:
            method = study.methods[label]
            replaces = method.estimator if method.estimator in COMPARED else paper.METHOD
            rows.append(Variant(label, method.title or label, method=label, replaces=replaces))
    for name, setting in study.experiments.items():
        if name != EXPERIMENT:
            rows.append(Variant(name, setting.title or name, experiment=name))
    return rows
