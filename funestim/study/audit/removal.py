"""What ``funestim clean`` may remove: files that a manifest or a record names, and no others."""

import os
import re
from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import suppress
from pathlib import Path

from funestim.core.errors import InputError
from funestim.study.audit.history import Run
from funestim.study.store import folders, manifest

# For each folder, its files in the order of removal.
Removal = dict[Path, list[Path]]

_SCRATCH = re.compile(rf"{re.escape(folders.PARTIAL)}[0-9a-f]{{12}}")


def of_runs(results: Path, going: Collection[Run], staying: Iterable[Run]) -> Removal:
    """What goes with some runs, if the others stay."""
    own = {digest for run in going for digest in run.digests}
    own -= {digest for run in staying for digest in run.digests}
    found = {folder: _in_store(folder) for folder in folders.folders(results) if folder.name in own}
    for run in going:
        found[run.folder] = [*_listed(run.folder, run.manifest["artefacts"])]
        found[run.folder].append(run.folder / manifest.MANIFEST)  # Last, so that one can go on.
    return found


def of_unfinished(results: Path, recorded: Iterable[Run]) -> Removal:
    """What the store holds that none of the runs uses, and what killed jobs have left there."""
    used = {digest for run in recorded for digest in run.digests}
    found = {f: _scratch(f) if f.name in used else _in_store(f) for f in folders.folders(results)}
    # A job that was killed at its start leaves empty folders alone.
    return {f: files for f, files in found.items() if files or _is_empty(f)}


def size(removal: Removal) -> int:
    return folders.size(*(path for files in removal.values() for path in files))


def remove(removal: Removal, results: Path) -> list[Path]:
    """Remove the files, and the folders that this empties. Returns the files that stay there.

    A file that was edited since it was made stays too, with the record that tells so.
    """
    left = []
    for folder, files in removal.items():
        edited = _edited(folder, files)
        for path in files:
            if path not in edited and not (edited and path.name == folders.RECORD):
                path.unlink(missing_ok=True)
        for parent, _, _ in os.walk(folder, topdown=False):
            with suppress(OSError):
                os.rmdir(parent)
        if folder / folders.RECORD in files or folder.parent != results / folders.STORE:
            left += [folder / name for name in sorted(folders.files(folder))]
    return left


def _is_empty(folder: Path) -> bool:
    return not folder.is_symlink() and not any(names for _, _, names in os.walk(folder))


def _edited(folder: Path, files: Collection[Path]) -> set[Path]:
    if folder / folders.RECORD in files:
        hashes = folders.record(folder)["sha256"]
    elif folder / manifest.MANIFEST in files:
        hashes = {name: e["sha256"] for name, e in manifest.read(folder)["artefacts"].items()}
    else:
        return set()
    plain = {folder / name: known for name, known in hashes.items()}
    plain = {path: known for path, known in plain.items() if not path.is_symlink()}
    return {path for path, known in plain.items() if manifest.state(path, known) == "changed"}


def _in_store(folder: Path) -> list[Path]:
    if folder.is_symlink():
        return []
    try:
        recorded = [*_listed(folder, folders.record(folder)["sha256"]), folder / folders.RECORD]
    except InputError:
        recorded = []
    return _scratch(folder) + recorded


def _listed(folder: Path, names: Mapping[str, object]) -> Iterator[Path]:
    """Those of the files that are there, unless a link to a folder leads to them."""
    for path in (folder / name for name in names if manifest.stays_inside(name)):
        inside = path.parent.resolve().is_relative_to(folder.resolve())
        if inside and (path.is_symlink() or path.is_file()):
            yield path


def _scratch(folder: Path) -> list[Path]:
    """The files of jobs that did not end."""
    if folder.is_symlink():
        return []
    begun = [p for p in folder.iterdir() if _SCRATCH.match(p.name) and not p.is_symlink()]
    walks = (step for path in begun for step in os.walk(path))
    inner = [Path(parent, name) for parent, _, names in walks for name in names]
    return inner + [path for path in begun if path.is_file()]
