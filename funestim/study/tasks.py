"""A task: one job of the workflow, with the recipe whose digest is in its files' paths."""

from __future__ import annotations

import os
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cache, cached_property
from pathlib import Path
from typing import Any, NamedTuple

from funestim.study.hashing import digest, file_hash, library_versions, meaning
from funestim.study.project import PACKAGE, WORKFLOW
from funestim.study.sources import closure
from funestim.study.store import RECIPE_DIGITS, STORE, with_attempt

PRIVATE = "~"  # In the place of a folder, for a file that counts in a recipe and is never copied.


class Source(NamedTuple):
    """A file of a recipe, with the hash of its bytes and that of its meaning."""

    path: Path
    exact: str
    meaning: str


@dataclass(frozen=True, eq=False)
class Task:
    """All that the files ``names`` depend on. A job gets its settings from here and nowhere else.

    ``script`` is followed through its imports, but for those in ``skip``. ``files`` are what it
    reads or imports by name, and ``private`` what it reads of the user's set-up. A user's files go
    by their names under ``home``, wherever they lie. The task waits for ``after``, and finds things
    by ``whereabouts``: neither changes its files. ``datasets`` is how many it goes through.
    """

    script: str
    names: Sequence[str]
    settings: Mapping[str, Any]
    inputs: Sequence[Task] = ()
    files: tuple[Path, ...] = ()
    skip: tuple[Path, ...] = ()
    after: Sequence[Task] = ()
    whereabouts: Mapping[str, Any] = field(default_factory=dict)
    datasets: int = 0
    private: tuple[Path, ...] = ()
    home: str = "data"
    attempt: int = 0

    @property
    def code(self) -> Mapping[str, Source]:
        """The files in its recipe, by name."""
        return self._code[1]

    @property
    def _code(self) -> tuple[str, dict[str, Source]]:
        return _code(self.script, self.files, self.skip, self.private, self.home)

    @property
    def own_files(self) -> dict[str, str]:
        """Where those of them lie that are the user's."""
        own = (name for name in self.code if name.startswith(f"{self.home}/"))
        return {name: str(self.code[name].path) for name in own}

    @cached_property
    def recipe(self) -> dict[str, Any]:
        """The task in full, with its code and its inputs as digests."""
        return {
            "names": list(self.names),
            "settings": self.settings,
            "inputs": [task.digest for task in self.inputs],
            "code": self._code[0],
            "libraries": library_versions(),
        }

    @cached_property
    def digest(self) -> str:
        return with_attempt(digest(self.recipe), self.attempt)

    def path(self, name: str) -> str:
        """Where one of the files is stored, from the results folder."""
        return f"{STORE}/{self.digest}/{name}"

    def is_done(self, results: Path) -> bool:
        return all((results / self.path(name)).exists() for name in self.names)

    def for_job(self) -> dict[str, Any]:
        """What ``jobs.run_job`` needs, as plain values."""
        sources = {_for_job(each.path): each[1:] for each in self.code.values()}
        kept = self.own_files if self.script == "check" else {}
        job = {"recipe": self.recipe, "sources": sources, "whereabouts": dict(self.whereabouts)}
        return job | {"kept": kept}


@cache
def _for_job(path: Path) -> str:
    """Ours count from the copy of funestim that the job has imported."""
    return str(path.relative_to(PACKAGE) if path.is_relative_to(PACKAGE) else path)


def last_attempts(tasks: Iterable[Task], attempts: Mapping[str, int]) -> list[Task]:
    """The tasks at the store's ``attempts``. What rests on a later one has another recipe."""

    @cache
    def last(task: Task) -> Task:
        task = replace(task, inputs=[*map(last, task.inputs)], after=[*map(last, task.after)])
        return replace(task, attempt=attempts.get(task.digest[:RECIPE_DIGITS], 0))

    return list(map(last, tasks) if attempts else tasks)


def with_inputs(tasks: Iterable[Task]) -> Collection[Task]:
    """The tasks, and all that they rest on."""
    found: dict[str, Task] = {}
    waiting = list(tasks)
    while waiting:
        if (task := waiting.pop()).digest not in found:
            found[task.digest] = task
            waiting += (*task.inputs, *task.after)
    return found.values()


@cache
def _code(
    script: str,
    files: tuple[Path, ...],
    skip: tuple[Path, ...],
    private: tuple[Path, ...],
    home: str,
) -> tuple[str, dict[str, Source]]:
    """The digest of a task's files, wherever they lie, and each of them by name."""
    paths = closure(WORKFLOW / "scripts" / f"{script}.py", *files, skip=skip)
    names = {path: f"{PRIVATE}/{path.name}" for path in private}
    for path in paths:  # A method in workflow/methods/ may well be the user's.
        if path.is_relative_to(WORKFLOW / "scripts"):
            names[path] = str(path.relative_to(WORKFLOW.parent))
        elif path.is_relative_to(PACKAGE) and not path.is_relative_to(WORKFLOW):
            names[path] = str(path.relative_to(PACKAGE.parent))
    if own := {path: Path(os.path.abspath(path)) for path in paths - names.keys()}:
        root = os.path.commonpath([path.parent for path in own.values()])
        names |= {path: f"{home}/{plain.relative_to(root)}" for path, plain in own.items()}
    code = dict(sorted((name, Source(path, *_hashes(path))) for path, name in names.items()))
    # Two files that import each other are the same set, whichever is the method.
    entry = [names[path] for path in files[:1]]
    return digest([entry, {name: source.meaning for name, source in code.items()}]), code


def _hashes(path: Path) -> tuple[str, str]:
    return (exact := file_hash(path)), _meaning(path, exact)


@cache
def _meaning(path: Path, exact: str) -> str:
    return meaning(path)
