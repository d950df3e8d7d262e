"""The tasks of a study, from the dense curves to the table of errors."""

import os
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from funestim.study.settings import ORACLE, Method, Study
from funestim.study.sources import module_file
from funestim.study.tasks import Task

VOLTAGE = "data/voltage.parquet"
CALIBRATION = "calibration/measured.json"
PROCESS = "processes/{experiment}.npz"
TRUTH = "processes/{experiment}.csv"
DATASETS = "datasets/{experiment}/{batch}.parquet"
CHECK = "checks/{method}.txt"
SCORES = "scores/{experiment}/{method}/{batch}.parquet"
REGULARITY = "regularity/{experiment}/{method}/{batch}.parquet"
TABLE = "tables/{table}.parquet"


def replicates(batch: str) -> range:
    """The replicates of a batch such as "0001-0250"."""
    first, last = map(int, batch.split("-"))
    return range(first, last + 1)


@dataclass(frozen=True)
class Plan:
    """A study as tasks."""

    study: Study

    def batches(self, experiment: str, label: str | None = None) -> list[str]:
        """Ranges of replicates, of a method or of the data sets. A job takes one, in every cell."""
        study, size = self.study, self.study.batch_size
        total = study.count(experiment, label) if label else max(study.counts(experiment))
        return [f"{n + 1:04}-{min(n + size, total):04}" for n in range(0, total, size)]

    def batch_of(self, replicate: int, experiment: str, label: str | None = None) -> str:
        return self.batches(experiment, label)[(replicate - 1) // self.study.batch_size]

    @cached_property
    def voltage(self) -> Task:
        config = self.study.config
        source = config["source"]
        unused = {"bundled": ("download", "files", "readings"), "uci": ("files",)}
        skip = unused.get(source, ("download",))
        return Task(
            "voltage",
            [VOLTAGE],
            {"window": {key: config[key] for key in ("first_day", "last_day")}},
            files=() if source in unused else (Path(source),),
            skip=tuple(module_file(f"simulation.voltage.{name}") for name in skip),
            whereabouts={key: config[key] for key in ("source", "download")},
        )

    def _on_dense_curves(self, script: str, names: list[str], settings: dict[str, Any]) -> Task:
        """A task that reads the voltage data, or the user's curves in their place."""
        file, read = (self.study.config["calibration"][key] for key in ("file", "read"))
        if file is None:
            return Task(script, names, settings, [self.voltage], skip=(module_file("io"),))
        settings = settings | {"read": read}
        return Task(script, names, settings, files=(Path(file),), whereabouts={"file": file})

    @cached_property
    def calibration(self) -> Task:
        where = {key: self.study.config["calibration"][key] for key in ("points", "margin")}
        return self._on_dense_curves("calibrate", [CALIBRATION], {"where": where})

    def process(self, experiment: str) -> Task:
        process = self.study.experiments[experiment].process
        names = [name.format(experiment=experiment) for name in (PROCESS, TRUTH)]
        settings = {"process": asdict(process), "grid_size": self.study.grid_size}
        if process.resampled:
            return self._on_dense_curves("process", names, settings)
        inputs = [self.calibration] * process.needs_calibration
        return Task("process", names, settings, inputs, skip=(module_file("io"),))

    def draws(self, experiment: str, batch: str) -> dict[str, Any]:
        """The arguments of a batch's ``Draws``."""
        setting, numbers = self.study.experiments[experiment], replicates(batch)
        seeds = {"seed": self.study.seed, "seeds_of": setting.seeds_of}
        return seeds | {"N": setting.N, "m": setting.m, "first": numbers[0], "last": numbers[-1]}

    def datasets(self, experiment: str, batch: str) -> Task:
        """The data sets that hold a batch. A method with fewer replications takes their first."""
        batch = self.batch_of(replicates(batch)[0], experiment)
        return Task(
            "simulate",
            [DATASETS.format(experiment=experiment, batch=batch)],
            {"experiment": experiment, "draws": self.draws(experiment, batch)},
            [self.process(experiment)],
            datasets=self._size(experiment, batch),
        )

    def _size(self, experiment: str, batch: str) -> int:
        setting = self.study.experiments[experiment]
        return len(setting.N) * len(setting.m) * len(replicates(batch))

    def check(self, label: str) -> Task:
        """A trial of a user's method, with each set of options that the study gives it."""
        settings = {"method": label, "calls": self.study.calls(label)}
        names = [CHECK.format(method=label)]
        return Task("check", names, settings, **_uses(self.study.methods[label]))

    def scores(self, experiment: str, label: str, batch: str) -> Task:
        method, data = self.study.methods[label], self.datasets(experiment, batch)
        settings: dict[str, Any] = {
            "method": label,
            "options": self.study.options(experiment, label),
        }
        settings["draws"] = self.draws(experiment, batch)
        return Task(
            "score",
            [SCORES.format(experiment=experiment, method=label, batch=batch)],
            {**data.settings, **settings, "epsilon": self.study.epsilon},
            [*data.inputs, data],
            after=[self.check(label)] if method.is_file else [],
            datasets=self._size(experiment, batch),
            **_uses(method),
        )

    def regularity(self, experiment: str, method: str, batch: str) -> Task:
        data = self.datasets(experiment, batch)
        last = replicates(batch)[-1]
        smooth = self.study.experiments[experiment].process.differentiable
        options = {"differentiable": True} if smooth and method != "variogram" else {}
        return Task(
            "regularity",
            [REGULARITY.format(experiment=experiment, method=method, batch=batch)],
            {"experiment": experiment, "method": method, "options": options, "last": last},
            [*data.inputs, data],
            files=(module_file(f"estimators.{method}"),),
            datasets=self._size(experiment, batch),
        )

    @cached_property
    def ise_table(self) -> Task:
        study = self.study
        pairs = [(name, label) for name in study.experiments for label in study.labels(name)]
        return _table("ise", [self.scores(*p, batch) for p in pairs for batch in self.batches(*p)])

    @cached_property
    def regularity_table(self) -> Task:
        study = self.study
        pairs = [(n, m) for n in study.regularity_experiments for m in study.regularity_methods]
        batches = [self.regularity(*pair, batch) for pair in pairs for batch in self.batches(*pair)]
        return _table("regularity", batches)


def _table(table: str, batches: Sequence[Task]) -> Task:
    return Task("collect", [TABLE.format(table=table)], {"table": table}, batches)


def _uses(method: Method) -> dict[str, Any]:
    """A method's code, which a job loads by name, and where the job finds it."""
    private: list[Path] = []
    if method.is_file:
        files = [Path(name) for name in (method.estimator, method.conda) if name]
    else:
        name = "study.oracle" if method.estimator == ORACLE else f"estimators.{method.estimator}"
        files = [module_file(name)]
    if method.in_r:
        bridge, folder = module_file("study.r_method"), files[0].parent
        private = _r_startup(folder)
        files += [bridge, bridge.with_suffix(".R"), *{folder / ".Rprofile"}.intersection(private)]
    return {
        "files": (*files, *map(Path, method.files)),
        "private": tuple(path for path in private if path not in files),
        "home": f"methods/{method.label}",
        "whereabouts": {"estimator": method.estimator},
    }


def _r_startup(folder: Path) -> list[Path]:
    """The user's files that R reads when it starts in a folder, by the rule of ``?Startup``."""
    found = []
    for variable, name in (("R_ENVIRON_USER", ".Renviron"), ("R_PROFILE_USER", ".Rprofile")):
        named = os.path.expanduser(os.environ.get(variable, ""))
        places = [folder / named] if named else [folder / name, Path.home() / name]
        found += [path for path in places if path.is_file()][:1]
    return found
