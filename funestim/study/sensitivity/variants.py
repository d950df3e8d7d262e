"""The rows of the sensitivity study, as its settings define them."""

from typing import NamedTuple

from funestim.core.errors import InputError
from funestim.estimators import TARGETS
from funestim.study.analysis import paper
from funestim.study.config.settings import Study
from funestim.study.config.sweeps import with_values

EXPERIMENT = paper.EXPERIMENTS[0]
DIFFERENTIABLE = paper.EXPERIMENTS[7]
COMPARED = (paper.METHOD, *paper.COMPETITORS)


class Variant(NamedTuple):
    """A rerun of ``stands_for`` on ``experiment``, with ``method`` in place of ``replaces``."""

    name: str
    title: str
    experiment: str = EXPERIMENT
    method: str = paper.METHOD
    replaces: str = paper.METHOD
    stands_for: str = EXPERIMENT


def variants(study: Study) -> list[Variant]:
    """The baseline, a row for each further method, and one for each further experiment.

    An experiment on the seeds of Experiment 8 stands for that one, and any other for Experiment 1.
    """
    if EXPERIMENT not in study.experiments:
        raise InputError(f"The block `sensitivity` must select Experiment {EXPERIMENT}.")
    if 0 not in study.epsilon:
        raise InputError("The block `sensitivity` must have 0 among its values of epsilon.")
    for name, setting in study.experiments.items():
        needed = ("mean",) if setting.seeds_of == DIFFERENTIABLE else TARGETS
        for label in COMPARED:
            if label not in study.methods or not {*needed} <= {*study.targets(name, label)}:
                raise InputError(
                    f"The block `sensitivity` must run {label} on experiment {name}, "
                    f"for the {' and the '.join(needed)}."
                )
    rows = [Variant("baseline", "No change")]
    for label in study.labels(EXPERIMENT):
        if label not in COMPARED:
            method = study.methods[label]
            replaces = method.estimator if method.estimator in COMPARED else paper.METHOD
            rows.append(Variant(label, method.shown, method=label, replaces=replaces))
    for name, setting in study.experiments.items():
        if name != EXPERIMENT:
            title = with_values(setting.title or setting.family, setting.swept)
            original = DIFFERENTIABLE if setting.seeds_of == DIFFERENTIABLE else EXPERIMENT
            rows.append(Variant(name, title, name, stands_for=original))
    return sorted(rows, key=lambda row: row.stands_for)
