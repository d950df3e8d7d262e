"""Recording a run in ``results/runs/``, and showing it under the documented paths."""

import filecmp
import os
import shutil
import sys
import tempfile
import time
import uuid
from collections.abc import Iterable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from funestim.core.atomic import atomic_path
from funestim.core.errors import InputError
from funestim.study.store import folders, manifest, older
from funestim.study.store.causes import SUPERSEDED, PlanAgain
from funestim.study.store.hashing import file_hash
from funestim.study.store.manifest import MANIFEST

# All else is shown as a copy, which is safe to edit and to take elsewhere.
LINKED = "datasets/"


def is_shown(results: Path, part: str, run: str, files: Mapping[str, str]) -> bool:
    """Whether the documented paths hold this run, and these of its stored files."""
    view = results / part
    pairs = [(view / name, results / path) for name, path in files.items()]
    pairs.append((view / MANIFEST, results / folders.RUNS / run / MANIFEST))
    try:
        shown = manifest.read(view)
        listed = shown.get("run") == run and files.keys() <= shown["artefacts"].keys()
        return listed and all(filecmp.cmp(*pair) for pair in pairs)
    except (InputError, OSError):
        return False


def show(results: Path, files: Mapping[str, str], about: Mapping[str, Any]) -> None:
    """Record and show those of a run's ``files`` that exist. ``about`` heads its manifest."""
    with (results / ".lock").open("w") as lock:
        # Another job may be showing files too. Some network file systems have no locks.
        with suppress(OSError):
            os.lockf(lock.fileno(), os.F_LOCK, 0)
        _show(results, files, about)


def _show(results: Path, files: Mapping[str, str], about: Mapping[str, Any]) -> None:
    view = results / about["part"]
    folder = results / folders.RUNS / about["run"]
    made = {name: results / path for name, path in files.items() if (results / path).exists()}
    _require_last_attempts(results, made.values())
    for name, path in made.items():
        if not name.startswith(LINKED):
            folders.require_unchanged(path)
    content = _manifest(folder, about, made, finished=len(made) == len(files))

    older.move_to_runs(results, about["part"])
    earlier = shown_hashes(results, about["part"])
    set_aside(results, _not_ours(results, view, earlier, content["artefacts"]))

    for name, path in made.items():
        _link(path, folder / name)
    manifest.write(content, folder)
    for name in earlier.keys() - made.keys():
        _remove(view, name)
    for name, path in made.items():
        place = _link if name.startswith(LINKED) else _copy
        place(path, view / name)
    _copy(folder / MANIFEST, view / MANIFEST)


def set_aside(results: Path, paths: list[Path]) -> None:
    """Move files that funestim did not write to a new folder of ``results/kept/``, and say so."""
    if not paths:
        return
    (results / folders.KEPT).mkdir(exist_ok=True)
    day = time.strftime("%Y-%m-%d-")
    folder = Path(tempfile.mkdtemp(prefix=day, dir=results / folders.KEPT))
    shutil.copymode(results, folder)  # It was made for its owner alone.
    for path in paths:
        kept = folder / path.relative_to(results)
        kept.parent.mkdir(parents=True, exist_ok=True)
        shutil.move(path, kept)
        print(
            f"funestim: warning: {path} was not as funestim left it. It is kept as {kept}.",
            file=sys.stderr,
        )


def _require_last_attempts(results: Path, paths: Iterable[Path]) -> None:
    attempts = folders.attempts(results)
    for path in paths:
        digest = folders.split(str(path))[0].name
        if attempts.get(digest[: folders.RECIPE_DIGITS], 0) > folders.attempt(digest):
            raise PlanAgain(SUPERSEDED)


def _manifest(
    folder: Path, about: Mapping[str, Any], made: Mapping[str, Path], finished: bool
) -> dict[str, Any]:
    """A run that is shown again keeps its first manifest, though the user's files may move."""
    artefacts = {name: _listing(path) for name, path in made.items()}
    with suppress(InputError):
        first = manifest.read(folder)
        if first["artefacts"] == artefacts:
            return first | {key: about[key] for key in ("config", "origins")}
    head = {"format": manifest.FORMAT, "date": manifest.date(time.time())}
    return head | {**about, "finished": finished, "artefacts": artefacts}


def _listing(path: Path) -> dict[str, Any]:
    """A file's hash is the one that its job recorded, so a later change stays visible."""
    folder, name = folders.split(str(path))
    record = folders.record(folder)
    return {
        "sha256": record["sha256"][name],
        "rule": record["rule"],
        "recipe": folder.name,
        "used": True,
    }


def shown_hashes(results: Path, part: str) -> dict[str, set[str]]:
    """The files that funestim may have put under the documented paths, and their hashes."""
    try:
        candidates = [manifest.read(results / part)]
    except InputError:  # It is lost, or another program's. Any of the runs may be the one shown.
        candidates = _recorded_manifests(results, part)
    hashes: dict[str, set[str]] = {}
    for content in candidates:
        for name, entry in content["artefacts"].items():
            hashes.setdefault(name, set()).add(entry["sha256"])
    return hashes


def _recorded_manifests(results: Path, part: str) -> list[dict[str, Any]]:
    """Those of a part's runs in the store."""
    found = []
    for folder in (results / folders.RUNS).glob("*"):
        with suppress(InputError):
            found.append(manifest.read(folder))
    return [content for content in found if "run" in content and content.get("part", "") == part]


def _not_ours(
    results: Path, view: Path, earlier: Mapping[str, set[str]], coming: Mapping[str, Any]
) -> list[Path]:
    """The files that showing a run would replace or remove, and of which the store has no copy."""
    found = []
    for name in sorted({*earlier, *coming}):
        path = view / name
        known = set(earlier.get(name, ()))
        if name in coming:
            known.add(coming[name]["sha256"])
        if path.is_file() and not path.is_symlink() and file_hash(path) not in known:
            found.append(path)
    if (view / MANIFEST).is_file() and not _is_a_copy(results, view / MANIFEST):
        found.append(view / MANIFEST)
    return found


def _is_a_copy(results: Path, shown: Path) -> bool:
    recorded = (results / folders.RUNS).glob(f"*/{MANIFEST}")
    return any(filecmp.cmp(shown, path, shallow=False) for path in recorded)


def _remove(view: Path, name: str) -> None:
    """Remove a file, and the folders that this empties."""
    (view / name).unlink(missing_ok=True)
    with suppress(OSError):
        for parent in Path(name).parents[:-1]:
            (view / parent).rmdir()


def _copy(source: Path, path: Path) -> None:
    if path.is_symlink():
        path.unlink()  # Or the copy would go through it.
    if path.is_file() and filecmp.cmp(source, path, shallow=False):
        return  # A new date would rerun the user's own rules that read it.
    with atomic_path(path) as temporary:
        shutil.copyfile(source, temporary)


def _link(source: Path, path: Path) -> None:
    """A symbolic link, or a copy where the file system has none, as on exFAT."""
    path.parent.mkdir(parents=True, exist_ok=True)
    temporary = path.with_name(f"{folders.PARTIAL}{uuid.uuid4().hex[:12]}")
    try:
        temporary.symlink_to(os.path.relpath(source.resolve(), path.parent.resolve()))
    except OSError:
        _copy(source, path)
    else:
        os.replace(temporary, path)
