"""A checked config as objects. They hold only what is selected, in the config's order."""

from __future__ import annotations

from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any

from funestim.estimators import TARGETS
from funestim.simulation.experiment import EXPERIMENTS, OWN, POPULATION, Experiment
from funestim.study.config import sweeps
from funestim.study.config.sweeps import Swept

Config = Mapping[str, Any]

ORACLE = "oracle"
PARTS = ("sensitivity", "theory")  # What the workflow can make besides the study.
PROCESS_KEYS = tuple(field.name for field in fields(Experiment))
SIZE_KEYS = ("N", "m")
METRICS = ("ise", "sup", "coverage", "width", "seconds")


@dataclass(frozen=True)
class Setting:
    """An experiment of the study: a process, its sizes, and what is estimated on it.

    ``family`` names its block in the config, and ``swept`` holds its values of that block's sweep.
    A user's process is defined in ``process_file``. A user's real curves are in ``curves_file``,
    which is read with the options ``read``.
    """

    name: str
    family: str
    swept: Swept
    title: str
    ours: bool
    process: Experiment
    N: tuple[int, ...]
    m: tuple[int, ...]
    targets: tuple[str, ...]
    methods: Sequence[str] | None
    options: Mapping[str, Config]
    seeds_of: str
    process_file: str | None
    curves_file: str | None
    read: Config

    @property
    def short_title(self) -> str:
        """Ours go by their names, since their titles are descriptions."""
        title = "" if self.family in EXPERIMENTS else self.title
        return " ".join(sweeps.with_values(title or self.family, self.swept).split())

    @classmethod
    def variants(cls, config: Config, family: str) -> list[Setting]:
        """One for each value of the block's sweep, or else the experiment alone."""
        block = config["experiments"][family]
        return [cls._variant(config, family, swept) for swept in sweeps.combinations(block)]

    @classmethod
    def _variant(cls, config: Config, family: str, swept: Swept) -> Setting:
        chosen = {key: [value] if key in SIZE_KEYS else value for key, value in swept.items()}
        block = config["experiments"][family] | chosen
        process = config["baseline"] | {key: block[key] for key in PROCESS_KEYS if key in block}
        process_file = None
        if "file" in block:
            # Real curves have their own noise, so the baseline's is not added to them.
            process |= {"process": POPULATION, "noise_sd": block.get("noise_sd", 0)}
        elif is_python_file(process["process"]):
            process_file = process["process"]
            process["process"] = OWN
        return cls(
            name=sweeps.variant_name(family, swept),
            family=family,
            swept=swept,
            title=block.get("title", ""),
            ours=block.get("ours", False),
            process=Experiment.from_settings(process),
            N=tuple(sorted(block.get("N", config["N"]))),
            m=tuple(sorted(block.get("m", config["m"]))),
            targets=_targets(block),
            methods=block.get("methods"),
            options=block.get("options", {}),
            seeds_of=block.get("seeds_of", family),
            process_file=process_file,
            curves_file=block.get("file"),
            read=block.get("read", {}),
        )


@dataclass(frozen=True)
class Method:
    """An estimator under a label, with its ``options`` for each target.

    ``family`` names its block in the config, and ``swept`` holds its values of that block's sweep.
    """

    label: str
    family: str
    swept: Swept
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

    @property
    def shown(self) -> str:
        """What figures and tables call it."""
        return " ".join(sweeps.with_values(self.title or self.family, self.swept).split())

    @classmethod
    def variants(cls, config: Config, family: str) -> list[Method]:
        """One for each value of the block's sweep, or else the method alone."""
        block = config["methods"][family]
        return [cls._variant(block, family, swept) for swept in sweeps.combinations(block)]

    @classmethod
    def _variant(cls, block: Config, family: str, swept: Swept) -> Method:
        return cls(
            label=sweeps.variant_name(family, swept),
            family=family,
            swept=swept,
            title=block.get("title", ""),
            ours=block.get("ours", False),
            estimator=block.get("estimator", family),
            targets=_targets(block),
            options=_options_by_target(block, swept),
            conda=block.get("conda"),
            files=tuple(block.get("files", ())),
        )


@dataclass(frozen=True)
class Study:
    """What a run computes.

    ``experiments`` and ``methods`` hold each variant of a sweep under its own name. ``metrics``
    has the file of each of the user's, and None for ours. ``against`` holds the methods that the
    config names as rivals.
    """

    config: Config
    seed: int
    replications: int | Config
    batch_size: int
    epsilon: tuple[float, ...]
    grid_size: int
    experiments: Mapping[str, Setting]
    methods: Mapping[str, Method]
    metrics: Mapping[str, str | None]
    against: tuple[str, ...]
    regularity_experiments: tuple[str, ...]
    regularity_methods: tuple[str, ...]

    @classmethod
    def from_config(cls, config: Config, part: str | None = None) -> Study:
        """The study of a checked config, or of its block ``part`` laid over it."""
        if part is not None:
            config = merge(config, config[part])
        settings = [
            setting
            for family in selected(config, "experiments")
            for setting in Setting.variants(config, family)
        ]
        methods = [
            method
            for family in selected(config, "methods")
            for method in Method.variants(config, family)
        ]
        rivals = config.get("against") or ()
        regularity = config["regularity"]
        measured = regularity["experiments"] if regularity["methods"] else ()
        return cls(
            config=config,
            seed=config["seed"],
            replications=config["replications"],
            batch_size=config["batch_size"],
            epsilon=tuple(sorted(map(float, config["epsilon"]))),
            grid_size=config["grid_size"],
            experiments={setting.name: setting for setting in settings},
            methods={method.label: method for method in methods},
            metrics=_metrics(config),
            against=tuple(each.label for name in rivals for each in methods if each.family == name),
            regularity_experiments=tuple(each.name for each in settings if each.family in measured),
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
        family = self.methods[label].family if label in self.methods else label
        own = given.get("experiments", {}).get(self.experiments[name].family, {})
        of_method = given.get("methods", {}).get(family)
        if isinstance(own, Mapping):
            return own.get(family) or of_method or given["default"]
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
        method = self.methods[label]
        if setting.methods is not None and method.family not in setting.methods:
            return []
        return [target for target in setting.targets if target in method.targets]

    def meet(self, label: str, other: str) -> bool:
        """Whether two methods estimate the same target on some experiment."""
        return any(
            set(self.targets(name, label)) & set(self.targets(name, other))
            for name in self.experiments
        )

    @property
    def titles(self) -> dict[str, str]:
        """What figures and tables call each method."""
        return distinct({label: method.shown for label, method in self.methods.items()})

    @property
    def short_titles(self) -> dict[str, str]:
        """What an axis or a column calls each experiment."""
        return distinct({name: setting.short_title for name, setting in self.experiments.items()})

    @property
    def has_more_metrics(self) -> bool:
        """Whether any is asked for besides the ISE."""
        return len(self.metrics) > 1

    def options(self, name: str, label: str) -> dict[str, dict[str, Any]]:
        """A method's options on an experiment, by target. The experiment's have the last word."""
        method = self.methods[label]
        own = self.experiments[name].options
        extra = {**own.get(method.estimator, {}), **own.get(method.family, {})}
        return {target: {**method.options[target], **extra} for target in self.targets(name, label)}

    def calls(self, label: str) -> list[tuple[str, dict[str, Any]]]:
        """Each distinct target and options with which a method is called."""
        calls = [call for name in self.experiments for call in self.options(name, label).items()]
        return [call for place, call in enumerate(calls) if call not in calls[:place]]


def distinct(titles: Mapping[str, str]) -> dict[str, str]:
    """The titles, with the name after any that several share.

    >>> distinct({"a": "Spline", "b": "Spline", "c": "Kernel"})
    {'a': 'Spline (a)', 'b': 'Spline (b)', 'c': 'Kernel'}
    """
    uses = Counter(titles.values())
    return {
        name: f"{title} ({name})" if uses[title] > 1 else title for name, title in titles.items()
    }


def span(counts: Collection[int]) -> str:
    """The least and the greatest of some counts.

    >>> span([20, 20]), span([1500, 8, 20])
    ('20', '8 to 1,500')
    """
    return " to ".join(f"{count:,}" for count in sorted({min(counts), max(counts)}))


def names_a_file(estimator: str) -> bool:
    """Whether an estimator is a Python or R file, and not the name of one of ours."""
    return estimator.endswith((".py", ".R", ".r"))


def is_python_file(value: Any) -> bool:
    """Whether a process or a metric is a user's file, and not the name of one of ours."""
    return isinstance(value, str) and value.endswith(".py")


def metric_name(given: str) -> str:
    """A user's metric is called after its file."""
    return Path(given).stem if is_python_file(given) else given


def _metrics(config: Config) -> dict[str, str | None]:
    """The ISE is always among them, and comes first."""
    listed = ["ise", *config.get("metrics", ())]
    return {metric_name(given): given if is_python_file(given) else None for given in listed}


def _options_by_target(block: Config, swept: Swept) -> dict[str, Config]:
    """A swept option is for both targets, unless the options of only one name it."""
    own = {target: block.get(f"{target}_options", {}) for target in TARGETS}
    options = {target: block.get("options", {}) | own[target] for target in TARGETS}
    for key, value in swept.items():
        naming = [target for target in TARGETS if key in own[target]]
        for target in naming or TARGETS:
            options[target][key] = value
    return options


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
