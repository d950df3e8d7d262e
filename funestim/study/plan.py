"""The files of a study, and the recipe of each.

A recipe is all that a file's content depends on: settings, a hash of code, and the digest of the
recipes before it. Snakemake remakes a file whose recipe changed. Jobs take their settings from the
recipe, so none can be left out of it.
"""

import re
from collections.abc import Callable, Iterator
from dataclasses import asdict, dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from funestim.study.hashing import code_hash, digest, file_hash, module_file
from funestim.study.project import PACKAGE, WORKFLOW
from funestim.study.settings import ORACLE, Study

Recipe = dict[str, Any]

VOLTAGE = "{root}/data/voltage.parquet"
CALIBRATION = "{root}/calibration/measured.json"
PROCESS = "{root}/processes/{experiment}.npz"
TRUTH = "{root}/processes/{experiment}.csv"
DATASETS = "{root}/datasets/{experiment}/{batch}.parquet"
SCORES = "{root}/scores/{experiment}/{method}/{batch}.parquet"
REGULARITY = "{root}/regularity/{experiment}/{method}/{batch}.parquet"

NAME = r"[A-Za-z0-9][A-Za-z0-9_.+-]*"
BATCH = r"\d+-\d+"


def code(script: str, *data: str) -> str:
    """The hash of a workflow script, its imports, and funestim's files that match ``data``."""
    files = [path for pattern in data for path in sorted(PACKAGE.glob(pattern))]
    return code_hash(WORKFLOW / "scripts" / script, *files)


def replicates(batch: str) -> range:
    """The replicates of a batch such as "0001-0250"."""
    first, last = map(int, batch.split("-"))
    return range(first, last + 1)


def parse(pattern: str, root: str, path: str) -> dict[str, str] | None:
    """The wildcards of a path under ``root``, if it fits the pattern."""
    groups = {key: f"(?P<{key}>{NAME})" for key in ("experiment", "method")}
    regex = pattern.format(root=re.escape(root), batch=f"(?P<batch>{BATCH})", **groups)
    return match.groupdict() if (match := re.fullmatch(regex, path)) else None


@dataclass(frozen=True)
class Plan:
    """A study, laid out in the folder ``root``."""

    study: Study
    root: str

    @property
    def batches(self) -> list[str]:
        """Ranges of replicates. A job takes one range, in every cell of one experiment."""
        total, size = self.study.replications, self.study.batch_size
        return [f"{n + 1:04}-{min(n + size, total):04}" for n in range(0, total, size)]

    def files(self, pattern: str) -> list[str]:
        """The study's files of one of the batched kinds."""
        return [
            pattern.format(root=self.root, experiment=name, method=method, batch=batch)
            for name, method in self._pairs(pattern)
            for batch in self.batches
        ]

    def stages(self) -> list[str]:
        """Every file that the ISE table rests on."""
        experiments, patterns = self.study.experiments, [PROCESS, TRUTH]
        if any(setting.process.needs_calibration for setting in experiments.values()):
            patterns += [CALIBRATION] + (
                [] if self.study.config["calibration"]["file"] else [VOLTAGE]
            )
        single = {
            p.format(root=self.root, experiment=name) for p in patterns for name in experiments
        }
        return [*sorted(single), *self.files(DATASETS), *self.files(SCORES)]

    def _pairs(self, pattern: str) -> Iterator[tuple[str, str]]:
        study = self.study
        for name in study.regularity_experiments if pattern == REGULARITY else study.experiments:
            methods = {SCORES: study.labels(name), REGULARITY: study.regularity_methods}
            yield from ((name, method) for method in methods.get(pattern, [""]))

    @cached_property
    def voltage(self) -> Recipe:
        config = self.study.config
        source, unused = config["source"], ["simulation.voltage.download"]
        if source == "bundled":
            unused += ["simulation.voltage.files", "simulation.voltage.readings"]
        elif source == "uci":
            unused = ["simulation.voltage.files"]
        else:
            source = file_hash(source)
        script = WORKFLOW / "scripts" / "voltage.py"
        return {
            "source": source,
            "window": {key: config[key] for key in ("first_day", "last_day")},
            "code": code_hash(script, skip=tuple(map(module_file, unused))),
        }

    @cached_property
    def calibration(self) -> Recipe:
        block = self.study.config["calibration"]
        recipe = {"where": {key: block[key] for key in ("points", "margin")}}
        if block["file"] is None:
            script = WORKFLOW / "scripts" / "calibrate.py"
            hashed = code_hash(script, skip=(PACKAGE / "io" / "__init__.py",))
            return recipe | {"voltage": digest(self.voltage), "code": hashed}
        own = {"file": file_hash(block["file"]), "read": block["read"]}
        return recipe | own | {"code": code("calibrate.py")}

    def process(self, experiment: str) -> Recipe:
        process = self.study.experiments[experiment].process
        return {
            "settings": asdict(process),
            "grid_size": self.study.grid_size,
            "calibration": digest(self.calibration) if process.needs_calibration else None,
            "code": code("process.py"),
        }

    def draws(self, experiment: str, batch: str) -> Recipe:
        """The arguments of a batch's ``Draws``."""
        setting, numbers = self.study.experiments[experiment], replicates(batch)
        seeds = {"seed": self.study.seed, "seeds_of": setting.seeds_of}
        return seeds | {"N": setting.N, "m": setting.m, "first": numbers[0], "last": numbers[-1]}

    def datasets(self, experiment: str, batch: str) -> Recipe:
        return {
            "draws": self.draws(experiment, batch),
            "process": digest(self.process(experiment)),
            "code": code("simulate.py"),
        }

    def fitting(self, experiment: str, method: str, batch: str) -> Recipe:
        """The settings in the recipe of a batch's scores."""
        return {
            "estimator": self.study.methods[method].estimator,
            "options": self.study.options(experiment, method),
            "epsilon": self.study.epsilon,
            "draws": self.draws(experiment, batch),
        }

    def scores(self, experiment: str, method: str, batch: str) -> Recipe:
        estimator = self.study.methods[method].estimator
        name = "study.oracle" if estimator == ORACLE else f"estimators.{estimator}"
        module = Path(estimator) if estimator.endswith(".py") else module_file(name)
        return self.fitting(experiment, method, batch) | {
            "datasets": digest(self.datasets(experiment, batch)),
            "code": [code("score.py"), code_hash(module)],
        }

    def regularity(self, experiment: str, method: str, batch: str) -> Recipe:
        smooth = self.study.experiments[experiment].process.differentiable
        module = f"estimators.{method}"
        return {
            "module": module.replace("-", "_"),
            "options": {"differentiable": True} if smooth and method != "variogram" else {},
            "datasets": digest(self.datasets(experiment, batch)),
            "code": [code("regularity.py"), code_hash(module_file(module))],
        }

    def recipe(self, path: str) -> Recipe | None:
        """The recipe of a file, or None if this study has no such file in any batch."""
        makers: dict[str, Callable[..., Recipe]] = {
            VOLTAGE: lambda: self.voltage,
            CALIBRATION: lambda: self.calibration,
            PROCESS: self.process,
            TRUTH: self.process,
            DATASETS: self.datasets,
            SCORES: self.scores,
            REGULARITY: self.regularity,
        }
        for pattern, make in makers.items():
            if (wildcards := parse(pattern, self.root, path)) is not None:
                try:
                    return make(**wildcards)
                except KeyError:  # The experiment or the method is gone.
                    return None
        return None
