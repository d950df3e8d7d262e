"""The three things that the workflow can make: the study, its sensitivity, and the theory."""

import sys
from collections.abc import Callable, Mapping
from dataclasses import asdict, dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

from funestim.estimators import TARGETS
from funestim.study.config import validation
from funestim.study.config.settings import PARTS, Config, Method, Study, merge
from funestim.study.scoring import dependencies, method_files
from funestim.study.scoring.dependencies import Notes
from funestim.study.store.code import Files
from funestim.study.store.hashing import digest
from funestim.study.store.recipes import Planner, Recipe, with_inputs


@dataclass
class Methods:
    """What one call of Snakemake knows of the methods. With ``ask``, it asks a user's, once."""

    ask: bool
    _asked: set[str] = field(default_factory=set)
    _tried: set[str] = field(default_factory=set)
    _files: dict[str, Files] = field(default_factory=dict)

    def ask_all(self, study: Study) -> None:
        """Several labels may share a file, which is then tried with the options of each."""
        calls: dict[str, list[dependencies.Call]] = {}
        for label, method in study.methods.items():
            if self.ask and method.is_file and method.estimator not in self._asked:
                calls.setdefault(method.estimator, []).extend(study.calls(label))
        for estimator, own in calls.items():
            print(f"funestim: trying {estimator}", file=sys.stderr)
            dependencies.ask(estimator, own, Notes.on(estimator))
            self._asked.add(estimator)

    def try_processes_and_metrics(self, study: Study) -> None:
        """So that a fault in one of the user's stops the run before its first job."""
        designs: dict[str, list[dict[str, Any]]] = {}
        for setting in study.experiments.values():
            if setting.process_file:
                design = {"settings": asdict(setting.process), "m": setting.m}
                designs.setdefault(setting.process_file, []).append(design)
        for file, own in designs.items():
            self._try("process", file, {"designs": own, "grid_size": study.grid_size})
        for file in filter(None, study.metrics.values()):
            self._try("metric", file, {"grid_size": study.grid_size})

    def _try(self, kind: str, file: str, arguments: Mapping[str, Any]) -> None:
        if self.ask and file not in self._tried:
            print(f"funestim: trying {file}", file=sys.stderr)
            dependencies.try_file(kind, file, arguments)
            self._tried.add(file)

    def targets(self, method: Method) -> list[str]:
        """Those that a user's method defines. Until it has answered, both."""
        return Notes.on(method.estimator).targets() or list(TARGETS)

    def files(self, method: Method) -> Files:
        key = repr(method)
        if key not in self._files:
            self._files[key] = method_files.of_method(method, Notes.on(method.estimator))
        return self._files[key]


@dataclass(eq=False)
class Part:
    """The study, or with a ``name`` one of the two others, which are shown in that subfolder.

    It consists of ``last_file`` and all that this rests on, by the ``rules``.
    """

    name: str
    settings: Config
    methods: Methods
    last_file: str
    rules: Callable[[], list[Any]]
    results: Path

    @cached_property
    def _as_given(self) -> Study:
        return Study.from_config(self.settings, self.name if self.name == "sensitivity" else None)

    @cached_property
    def study(self) -> Study:
        """Its settings, in which a user's method has the `targets` that it defines."""
        self.methods.try_processes_and_metrics(self._as_given)
        self.methods.ask_all(self._as_given)
        config = self._as_given.config
        for label, method in self._as_given.methods.items():
            block = config["methods"][method.family]
            defined = self.assumed_targets(label) or TARGETS
            # Options for a target that the file lacks are a mistake, which its check then names.
            targets = [each for each in TARGETS if each in defined or f"{each}_options" in block]
            if len(targets) == 1:
                config = merge(config, {"methods": {method.family: {"targets": targets}}})
        study = Study.from_config(config)
        validation.require_work(study)
        return study

    def assumed_targets(self, label: str) -> list[str] | None:
        """What a user's method is taken to define, or None where its settings tell."""
        method = self._as_given.methods[label]
        if not method.is_file or "targets" in self._as_given.config["methods"][method.family]:
            return None
        return self.methods.targets(method)

    @property
    def placeholder(self) -> str:
        """Stands for the digest of any of its jobs while they are planned."""
        return f"part:{self.name}"

    @cached_property
    def planner(self) -> Planner:
        return Planner(self.rules(), self.results, self.placeholder)

    @cached_property
    def recipes(self) -> Mapping[str, Recipe]:
        """Every recipe, by its digest."""
        return {each.digest: each for each in with_inputs([self.planner.recipe(self.last_file)])}

    @property
    def is_planned(self) -> bool:
        return "recipes" in vars(self)

    @cached_property
    def files(self) -> Mapping[str, Recipe]:
        """The recipe of each file, by its documented name."""
        files = {name: recipe for recipe in self.recipes.values() for name in recipe.names}
        return {name: files[name] for name in sorted(files)}

    @cached_property
    def run(self) -> str:
        """The run's name, which is the same whenever its files are."""
        return digest(sorted(self.recipes))[:10]

    @cached_property
    def paths(self) -> dict[str, str]:
        """Where each file is stored, from the results folder."""
        return {name: recipe.path(name) for name, recipe in self.files.items()}

    @cached_property
    def about(self) -> dict[str, Any]:
        """For its manifest: the settings, the hash of each file of code, and the user's places."""
        others = [part for part in PARTS if not part == self.name == "theory"]
        hashes: dict[str, str] = {}
        origins: dict[str, str] = {}
        for code in {recipe.code for recipe in self.recipes.values()}:
            hashes |= {name: source.meaning for name, source in code.sources.items()}
            origins |= code.own_files
        return {
            "run": self.run,
            "part": self.name,
            "config": {key: value for key, value in self.study.config.items() if key not in others},
            "code": dict(sorted(hashes.items())),
            "origins": dict(sorted(origins.items())),
        }
