"""The record of which rule made each file, and the removal of files that went stale.

Snakemake replaces a stale file only when its job starts, and never removes one that has left the
plan. So each run first deletes both kinds. Only files in the ledger or the plan are ever deleted.
"""

from __future__ import annotations

import json
import os
from collections.abc import Callable, Collection, Iterable, Sequence
from contextlib import suppress
from dataclasses import asdict, dataclass
from pathlib import Path

from funestim.core.atomic import atomic_path
from funestim.core.errors import InputError
from funestim.study.config import PARTS
from funestim.study.hashing import file_hash

FORMAT = 1
RESULTS = "results"
STATE = Path(RESULTS, ".state")
LEDGER = STATE / "ledger.json"
MANIFEST = "manifest.json"


@dataclass(frozen=True)
class Step:
    """A job of the plan. ``recipe`` is the digest of its recipe, if it has one."""

    rule: str
    inputs: Sequence[str]
    outputs: Sequence[str]
    recipe: str | None
    runs: bool


@dataclass
class Entry:
    """A file that a job made. ``sha256`` is None until a manifest first lists it."""

    rule: str
    inputs: Sequence[str]
    recipe: str | None
    sha256: str | None = None
    used: bool = True


def folder_of(path: str) -> str:
    """The folder whose manifest lists a file."""
    parts = (f"{RESULTS}/{part}" for part in PARTS)
    return next((folder for folder in parts if path.startswith(f"{folder}/")), RESULTS)


def read() -> dict[str, Entry]:
    if not LEDGER.exists():
        return {}
    try:
        stored = json.loads(LEDGER.read_bytes())
        if stored["format"] != FORMAT:
            raise ValueError(f"its format is {stored['format']}")
        return {path: Entry(**entry) for path, entry in stored["files"].items()}
    except (ValueError, KeyError, TypeError) as error:
        raise InputError(
            f"{LEDGER} cannot be read ({error}). Move or delete {RESULTS}/, and run again."
        ) from error


def write(entries: dict[str, Entry]) -> None:
    files = {path: asdict(entry) for path, entry in entries.items()}
    with atomic_path(LEDGER) as temporary:
        temporary.write_text(json.dumps({"format": FORMAT, "files": files}))


def restore_dates() -> None:
    """Date no input after a finished file with a recipe. A copy, as by `cp -r`, may have.

    Snakemake would run the study again. Its `ancient` is no cure, since that hides changed recipes.
    """
    finished = {path: entry for path, entry in read().items() if entry.sha256}
    waiting = [path for path, entry in finished.items() if entry.recipe]
    while waiting:
        path = waiting.pop()
        for source in finished.keys() & finished[path].inputs:
            with suppress(OSError):
                if os.stat(source).st_mtime_ns > (date := os.stat(path).st_mtime_ns):
                    os.utime(source, ns=(date, date))
                    waiting.append(source)


def begin(steps: Collection[Step], worth_keeping: Callable[[str, Entry], bool]) -> None:
    """Delete what is stale, and enter the plan's files.

    A file that has left the plan stays if it is ``worth_keeping``, and is marked as unused.
    """
    entries = read()
    planned = {path: step for step in steps for path in step.outputs}
    # A plan that ends in a folder's manifest knows all that belongs in that folder.
    whole = {folder_of(path) for path in planned if Path(path).name == MANIFEST}
    stale = {path for path, step in planned.items() if step.runs}
    for path, entry in entries.items():
        kept = path in planned and path not in stale and Path(path).exists()
        if kept and planned[path].recipe != entry.recipe:
            raise InputError(
                f"{path} is stale, but Snakemake would keep it. "
                "Run without --rerun-triggers, or delete the file."
            )
        if path not in planned and folder_of(path) in whole:
            entry.used = False
            if not (Path(path).exists() and worth_keeping(path, entry)):
                stale.add(path)
    read_again = {path for step in steps if step.runs for path in _sources(step)} - stale
    _require_unchanged({path: entries[path] for path in sorted(read_again & entries.keys())})
    while made_from_stale := {
        path
        for path, entry in entries.items()
        if path not in stale and path not in planned and not stale.isdisjoint(entry.inputs)
    }:
        stale |= made_from_stale
    stale |= {f"{folder_of(path)}/{MANIFEST}" for path in stale}

    # In this order, an interruption never leaves a manifest that vouches for missing files.
    _delete(sorted(stale, key=lambda path: Path(path).name != MANIFEST))
    _delete(Path(RESULTS).rglob(".partial-*"))
    entries = {path: entry for path, entry in entries.items() if path not in stale}
    for path, step in planned.items():
        known = entries[path].sha256 if path in entries else None
        entries[path] = Entry(step.rule, step.inputs, step.recipe, known)
    write(entries)


def _sources(step: Step) -> Sequence[str]:
    """The inputs whose content goes into a step's files. A manifest only lists its inputs."""
    return step.inputs if any(Path(path).name != MANIFEST for path in step.outputs) else []


def _require_unchanged(entries: dict[str, Entry]) -> None:
    """Or a new manifest would vouch for what was made from a changed file."""
    changed = [
        path
        for path, entry in entries.items()
        if entry.sha256 and Path(path).exists() and file_hash(path) != entry.sha256
    ]
    if changed:
        raise InputError(
            f"These files were changed after they were made: {', '.join(changed)}. "
            "Delete them, and run again to remake them."
        )


def _delete(paths: Iterable[str | Path]) -> None:
    for path in list(map(Path, paths)):
        if path.parts[0] == RESULTS and ".." not in path.parts:
            path.unlink(missing_ok=True)
            with suppress(OSError):
                for folder in path.parents[:-2]:
                    folder.rmdir()
