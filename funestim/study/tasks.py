"""A task: one job of the workflow, with the recipe whose digest is in its files' paths."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache, cached_property
from pathlib import Path
from typing import Any

from funestim.study.hashing import digest, file_hash, library_versions, meaning
from funestim.study.project import PACKAGE, WORKFLOW
from funestim.study.sources import closure
from funestim.study.store import STORE


@dataclass(frozen=True, eq=False)
class Task:
    """All that the files ``names`` depend on. A job gets its settings from here and nowhere else.

    ``script`` is followed through its imports, but for those in ``skip``. ``files`` are what it
    reads or imports by name. The task waits for ``after``, and finds things by ``whereabouts``:
    neither changes its files. ``datasets`` is how many it goes through.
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

    @cached_property
    def recipe(self) -> dict[str, Any]:
        """The task in full, with its code and its inputs as digests."""
        return {
            "names": list(self.names),
            "settings": self.settings,
            "inputs": [task.digest for task in self.inputs],
            "code": _code(self.script, self.files, self.skip)[0],
            "libraries": _versions(),
        }

    @cached_property
    def digest(self) -> str:
        return digest(self.recipe)

    def path(self, name: str) -> str:
        """Where one of the files is stored, from the results folder."""
        return f"{STORE}/{self.digest}/{name}"

    def is_done(self, results: Path) -> bool:
        return all((results / self.path(name)).exists() for name in self.names)

    def for_job(self) -> dict[str, Any]:
        """What ``jobs.run_job`` needs, as plain values."""
        sources = _code(self.script, self.files, self.skip)[1]
        return {"recipe": self.recipe, "sources": sources, "whereabouts": dict(self.whereabouts)}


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
    script: str, files: tuple[Path, ...], skip: tuple[Path, ...]
) -> tuple[str, dict[str, tuple[str, str]]]:
    """The digest of a task's files, wherever they lie, and the two hashes of each."""
    paths = closure(WORKFLOW / "scripts" / f"{script}.py", *files, skip=skip)
    own = {path: path.relative_to(PACKAGE) for path in paths if path.is_relative_to(PACKAGE)}
    whole = digest(sorted((path.name, _hashes(path)[1]) for path in paths))
    return whole, {str(own.get(path, path)): _hashes(path) for path in paths}


@cache
def _hashes(path: Path) -> tuple[str, str]:
    return file_hash(path), meaning(path)


_versions = cache(library_versions)
