"""A job's recipe, read from its rule. The recipe's digest goes into the paths of the job's files.

A recipe holds the rule's params, its script with the code that this imports, the versions of the
numerical libraries, and the recipes of its inputs. So the rules alone define the graph.
"""

from __future__ import annotations

import os
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from types import SimpleNamespace
from typing import Any

from funestim.study.project import PACKAGE, WORKFLOW
from funestim.study.store import code, folders
from funestim.study.store.code import Files, Source
from funestim.study.store.hashing import digest, library_versions

AFTER = "after"  # The name of a rule's input that it only waits for.

Wildcards = Any


@dataclass(frozen=True)
class NotInRecipe:
    """A rule's param that tells where or how to get something, and changes no result."""

    function: Callable[[Wildcards], Any]

    def __call__(self, wildcards: Wildcards, output: Any = None) -> Any:
        # Snakemake does not track a param that takes `output`, so a change reruns nothing.
        return self.function(wildcards)


@dataclass(frozen=True)
class RecipeParam(NotInRecipe):
    """The param `recipe`, which makes a rule one of the store's, and hands a job its recipe."""

    more_code: Callable[[Wildcards], Files] | None = None

    def with_code(self, more_code: Callable[[Wildcards], Files]) -> RecipeParam:
        """For a script that loads code by name, as it does a method."""
        return replace(self, more_code=more_code)


@dataclass(frozen=True, eq=False)
class Code:
    """A job's files by name. ``entry`` is the method's own, and ``homes`` head the user's."""

    sources: Mapping[str, Source]
    entry: str
    homes: tuple[str, ...]

    @cached_property
    def digest(self) -> str:
        # Two files that import each other are the same set, whichever is the method.
        return digest([self.entry, {name: each.meaning for name, each in self.sources.items()}])

    @cached_property
    def own_files(self) -> dict[str, str]:
        """Where the user's files lie."""
        own = (name for name in self.sources if name.startswith(self.homes))
        return {name: str(self.sources[name].path) for name in own}

    @cached_property
    def hashes(self) -> dict[str, tuple[str, str]]:
        """By path. Ours count from the package, so that a job checks the copy that it imported."""
        hashes = {}
        for path, exact, meaning in self.sources.values():
            place = path.relative_to(PACKAGE) if code.is_ours(path) else path
            hashes[str(place)] = (exact, meaning)
        return hashes


@dataclass(frozen=True, eq=False)
class Recipe:
    """All that the files ``names`` depend on. The job also waits for ``after``."""

    rule: Any
    wildcards: Mapping[str, str]
    names: Sequence[str]
    params: Mapping[str, Any]
    inputs: Sequence[Recipe]
    after: Sequence[Recipe]
    code: Code
    attempts: Mapping[str, int]

    @cached_property
    def content(self) -> dict[str, Any]:
        """The recipe in full, with its code and its inputs as digests."""
        return {
            "names": list(self.names),
            "settings": self.params,
            "inputs": [recipe.digest for recipe in self.inputs],
            "code": self.code.digest,
            "libraries": library_versions(),
        }

    @cached_property
    def digest(self) -> str:
        """The name of its folder in the store, at the last attempt."""
        stem = digest(self.content)[: folders.RECIPE_DIGITS]
        return folders.with_attempt(stem, self.attempts.get(stem, 0))

    def path(self, name: str) -> str:
        """Where one of its files is stored, from the results folder."""
        return f"{folders.STORE}/{self.digest}/{name}"

    def is_done(self, results: Path) -> bool:
        return all((results / self.path(name)).exists() for name in self.names)

    def for_job(self) -> dict[str, Any]:
        """What ``run_job`` needs, as plain values."""
        return {"content": self.content, "hashes": self.code.hashes, "own": self.code.own_files}


class Planner:
    """Reads recipes from Snakemake's ``rules``, each once.

    A rule's functions get ``placeholder`` as the wildcard `digest`, which is not yet known.
    """

    def __init__(self, rules: Sequence[Any], results: Path, placeholder: str) -> None:
        self._rules = rules
        self._any_folder = f"{results}/{folders.STORE}/{'0' * 16}"
        self._placeholder = placeholder
        self._attempts = folders.attempts(results)
        self._recipes: dict[str, Recipe] = {}
        self._code: dict[tuple[Path, Files], Code] = {}

    def recipe(self, name: str) -> Recipe:
        """That of a file, by its documented name, such as "tables/ise.parquet"."""
        if name not in self._recipes:
            recipe = self._read(f"{self._any_folder}/{name}")
            self._recipes |= dict.fromkeys(recipe.names, recipe)
        return self._recipes[name]

    def _read(self, path: str) -> Recipe:
        rule = next(rule for rule in self._rules if rule.is_producer(path))
        matched = rule.get_wildcards(path)
        wildcards = SimpleNamespace(**matched | {"digest": self._placeholder})
        inputs = {name: _paths(value, wildcards) for name, value in rule.input.items()}
        after = inputs.pop(AFTER, [])
        paths = [path for named in inputs.values() for path in named]
        outside = tuple(Path(path) for path in paths if not folders.is_stored(path))
        more_code = rule.params.recipe.more_code
        files = more_code(wildcards) if more_code else Files()
        script = Path(os.path.normpath(WORKFLOW / "rules" / rule.script))
        return Recipe(
            rule=rule,
            wildcards=matched,
            names=[folders.split(each.apply_wildcards(matched))[1] for each in rule.output],
            params={
                name: value(wildcards) if callable(value) else value
                for name, value in rule.params.items()
                if not isinstance(value, NotInRecipe)
            },
            inputs=self._recipes_of(filter(folders.is_stored, paths)),
            after=self._recipes_of(after),
            code=self._code_of(script, replace(files, paths=files.paths + outside)),
            attempts=self._attempts,
        )

    def _recipes_of(self, paths: Iterable[str]) -> list[Recipe]:
        return list(dict.fromkeys(self.recipe(folders.split(path)[1]) for path in paths))

    def _code_of(self, script: Path, files: Files) -> Code:
        if (script, files) not in self._code:
            sources = code.sources(code.with_imports([script]), files)
            first = (name for name, each in sources.items() if each.path in files.paths[:1])
            self._code[script, files] = Code(sources, next(first, ""), files.homes)
        return self._code[script, files]


def _paths(value: Any, wildcards: Wildcards) -> list[str]:
    """The paths of one of a rule's named inputs."""
    paths = value(wildcards) if callable(value) else value
    return [str(path) for path in ([paths] if isinstance(paths, str) else paths)]


def with_inputs(recipes: Iterable[Recipe]) -> Collection[Recipe]:
    """The recipes, and all that they rest on."""
    found: dict[str, Recipe] = {}
    waiting = list(recipes)
    while waiting:
        recipe = waiting.pop()
        if recipe.digest not in found:
            found[recipe.digest] = recipe
            waiting += (*recipe.inputs, *recipe.after)
    return found.values()
