"""How a run's settings differ from the paper's, so that its verdicts are not taken for those."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import asdict
from pathlib import Path

from funestim.simulation.experiment import EXPERIMENTS
from funestim.study.analysis import paper
from funestim.study.config.settings import Config, Study, span

# These do not come from config.yaml, since a user may edit that file.
_GENERAL = {"replications": "500", "grid_size": 101}
_DAYS = {"first_day": "2006-12-17", "last_day": "2008-12-31"}
_CALIBRATION = {"points": 40, "margin": 0.1}
_OPTIONS = {(label, "8"): {"differentiable": True} for label in (paper.METHOD, paper.AS_PRINTED)}


def changes(study: Study) -> list[str]:
    """Each setting that bears on the paper's experiments and methods, and is not the paper's."""
    names = [name for name in study.experiments if name in paper.EXPERIMENTS]
    if not names:
        return []
    calibration = study.config["calibration"]
    counts = [study.count(name, label) for name in names for label in study.labels(name)]
    found = list(_differences({**study.config, "replications": span(counts)}, _GENERAL))
    if calibration["file"]:
        found.append(f"calibrated on {Path(calibration['file']).name}")
    else:
        found += _differences({key: str(study.config[key]) for key in _DAYS}, _DAYS)
    found += (f"calibration {words}" for words in _differences(calibration, _CALIBRATION))

    where: dict[str, list[str]] = {}
    for name in names:
        for words in dict.fromkeys(_in_experiment(study, name)):
            where.setdefault(words, []).append(name)
    for words, changed in where.items():
        noun = "Experiments" if len(changed) > 1 else "Experiment"
        place = f" in {noun} {', '.join(changed)}"
        found.append(words + ("" if changed == names else place))
    return found


def _differences(settings: Config, expected: Config) -> Iterator[str]:
    for key, value in expected.items():
        if settings[key] != value:
            yield f"{key} = {settings[key]}" + ("" if value is None else f" (not {value})")


def _in_experiment(study: Study, name: str) -> Iterator[str]:
    setting = study.experiments[name]
    sizes = {"N": list(paper.SAMPLE_SIZES), "m": list(paper.POINTS_PER_CURVE)}
    yield from _differences({"N": list(setting.N), "m": list(setting.m)}, sizes)
    yield from _differences(asdict(setting.process), asdict(EXPERIMENTS[name]))
    for label in study.labels(name):
        if label in (*paper.REFERENCES, paper.AS_PRINTED):
            same = study.methods[label].estimator == label and all(
                options == _OPTIONS.get((label, name), {})
                for options in study.options(name, label).values()
            )
            if not same:
                yield f"{label} with other settings"
