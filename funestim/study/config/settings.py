"""A checked config as objects. They hold only what is selected, in the config's order."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Any

from funestim.estimators import TARGETS
from funestim.simulation.experiment import Experiment

Config = Mapping[str, Any]

ORACLE = "oracle"
PARTS = ("sensitivity", "theory")  # What the workflow can make besides the study.
PROCESS_KEYS = tuple(field.name for field in fields(Experiment))


@dataclass(frozen=True)
class Setting:
    """An experiment of the study: a process, its sizes, and what is estimated on it."""

    name: str
    title: str
    ours: bool
    process: Experiment
    N: tuple[int, ...]
    m: tuple[int, ...]
    targets: tuple[str, ...]
    methods: Sequence[str] | None
    options: Mapping[str, Config]
    seeds_of: str

    @classmethod
    def from_config(cls, config: Config, name: str) -> Setting:
        block = config["experiments"][name]
        process = config["baseline"] | {key: block[key] for key in PROCESS_KEYS if key in block}
        return cls(
            name=name,
            title=block.get("title", ""),
            ours=block.get("ours", False),
            process=Experiment.from_settings(process),
            N=tuple(sorted(block.get("N", config["N"]))),
            m=tuple(sorted(block.get("m", config["m"]))),
            targets=_targets(block),
            methods=block.get("methods"),
            options=block.get("options", {}),
            seeds_of=block.get("seeds_of", name),
        )


@dataclass(frozen=True)
class Method:
    """An estimator under a label, with its ``options`` for each target."""

    label: str
    title: str
    ours: bool
    estimator: str
    targets: tuple[str, ...]
    options: Mapping[str, Config]
    conda: str | None
    files: tuple[str, ...]

    @property
    def is_file(self) -> bool:
        """Whether the estimator is a user's file."""
        return names_a_file(self.estimator)

    @property
    def in_r(self) -> bool:
        return self.estimator.lower().endswith(".r")

    @classmethod
    def from_config(cls, config: Config, label: str) -> Method:
        block = config["methods"][label]
        shared = block.get("options", {})
        return cls(
            label=label,
            title=block.get("title", ""),
            ours=block.get("ours", False),
            estimator=block.get("estimator", label),
            targets=_targets(block),
            options={target: shared | block.get(f"{target}_options", {}) for target in TARGETS},
            conda=block.get("conda"),
            files=tuple(block.get("files", ())),
        )


@dataclass(frozen=True)
class Study:
    """What a run computes."""

    config: Config
    seed: int
    replications: int | Config
    batch_size: int
    epsilon: tuple[float, ...]
    grid_size: int
    experiments: Mapping[str, Setting]
    methods: Mapping[str, Method]
    regularity_experiments: tuple[str, ...]
    regularity_methods: tuple[str, ...]

    @classmethod
    def from_config(cls, config: Config, part: str | None = None) -> Study:
        """The study of a checked config, or of its block ``part`` laid over it."""
        if part is not None:
            config = merge(config, config[part])
        names = selected(config, "experiments")
        labels = selected(config, "methods")
        regularity = config["regularity"]
        measured = regularity["experiments"] if regularity["methods"] else ()
        return cls(
            config=config,
            seed=config["seed"],
            replications=config["replications"],
            batch_size=config["batch_size"],
            epsilon=tuple(sorted(map(float, config["epsilon"]))),
            grid_size=config["grid_size"],
            experiments={name: Setting.from_config(config, name) for name in names},
            methods={label: Method.from_config(config, label) for label in labels},
            regularity_experiments=tuple(name for name in names if name in measured),
            regularity_methods=tuple(regularity["methods"]),
        )

    def labels(self, name: str) -> list[str]:
        """The methods that run on an experiment."""
        return [label for label in self.methods if self.targets(name, label)]

    def count(self, name: str, label: str) -> int:
        """A method's replications on an experiment: the most specific number that is given."""
        given = self.replications
        if isinstance(given, int):
            return given
        own = given.get("experiments", {}).get(name, {})
        of_method = given.get("methods", {}).get(label)
        if isinstance(own, Mapping):
            return own.get(label) or of_method or given["default"]
        return of_method or own

    def counts(self, name: str) -> list[int]:
        """The replications of all that run on an experiment, the estimates of H included."""
        others = self.regularity_methods if name in self.regularity_experiments else ()
        return [self.count(name, label) for label in (*self.labels(name), *others)]

    def batches(self, name: str, label: str | None = None) -> list[str]:
        """Ranges of replicates, such as "0001-0250", of a method or else of the data sets."""
        total = self.count(name, label) if label else max(self.counts(name))
        starts = range(0, total, self.batch_size)
        return [f"{start + 1:04}-{min(start + self.batch_size, total):04}" for start in starts]

    def batch_of(self, name: str, replicate: int) -> str:
        """The batch of data sets that holds a replicate."""
        return self.batches(name)[(replicate - 1) // self.batch_size]

    def draws(self, name: str, batch: str) -> dict[str, Any]:
        """The arguments of a batch's ``Draws``."""
        setting = self.experiments[name]
        first, last = map(int, batch.split("-"))
        return {
            "seed": self.seed,
            "seeds_of": setting.seeds_of,
            "N": setting.N,
            "m": setting.m,
            "first": first,
            "last": last,
        }

    @property
    def extent(self) -> str:
        """The replications in words, such as "500" or "8 to 300"."""
        return span([count for name in self.experiments for count in self.counts(name)])

    def targets(self, name: str, label: str) -> list[str]:
        """What a method estimates on an experiment."""
        setting = self.experiments[name]
        if setting.methods is not None and label not in setting.methods:
            return []
        return [target for target in setting.targets if target in self.methods[label].targets]

    def options(self, name: str, label: str) -> dict[str, dict[str, Any]]:
        """A method's options on an experiment, by target. The experiment's have the last word."""
        method = self.methods[label]
        own = self.experiments[name].options
        extra = {**own.get(method.estimator, {}), **own.get(label, {})}
        return {target: {**method.options[target], **extra} for target in self.targets(name, label)}

    def calls(self, label: str) -> list[tuple[str, dict[str, Any]]]:
        """Each distinct target and options with which a method is called."""
        calls = [call for name in self.experiments for call in self.options(name, label).items()]
        return [call for place, call in enumerate(calls) if call not in calls[:place]]


def span(counts: Collection[int]) -> str:
    """The least and the greatest of some counts.

    >>> span([20, 20]), span([1500, 8, 20])
    ('20', '8 to 1,500')
    """
    return " to ".join(f"{count:,}" for count in sorted({min(counts), max(counts)}))


def names_a_file(estimator: str) -> bool:
    """Whether an estimator is a Python or R file, and not the name of one of ours."""
    return estimator.endswith((".py", ".R", ".r"))


def merge(base: Config, changes: Config) -> dict[str, Any]:
    """``changes`` laid over ``base``: mappings key by key, and anything else as a whole."""
    merged = dict(base)
    for key, value in changes.items():
        below = base.get(key)
        if key == "replications" and isinstance(below, int):
            below = {"default": below}  # The number stays in force where a block gives none.
        nested = isinstance(value, Mapping) and isinstance(below, Mapping)
        merged[key] = merge(below or {}, value) if nested else value
    return merged


def _targets(block: Config) -> tuple[str, ...]:
    return tuple(target for target in TARGETS if target in block.get("targets", TARGETS))


def selected(config: Config, kind: str) -> list[str]:
    """The "experiments" or the "methods" that run."""
    only = config.get(f"only_{kind}")
    if only is not None:
        return [name for name in config[kind] if name in only]
    return [name for name, block in config[kind].items() if block.get("enabled", True)]
