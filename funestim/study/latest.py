"""Recording a run in ``results/runs/``, and showing it under the documented paths."""

import filecmp
import json
import os
import shutil
import time
import uuid
from collections.abc import Collection, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from funestim.core.atomic import atomic_path
from funestim.core.errors import FunestimError, InputError
from funestim.study import manifest, store
from funestim.study.config import PARTS
from funestim.study.hashing import digest, file_hash
from funestim.study.manifest import MANIFEST

# All else is shown as a copy, which is safe to edit and to take elsewhere.
LINKED = "datasets/"


def is_shown(results: Path, part: str, run: str, files: Mapping[str, str]) -> bool:
    """Whether the documented paths hold this run, and these of its stored files."""
    view = results / part
    try:
        shown = manifest.read(view)
        listed = shown.get("run") == run and files.keys() <= shown["artefacts"].keys()
        pairs = [(view / name, results / path) for name, path in files.items()]
        pairs += [(view / MANIFEST, results / store.RUNS / run / MANIFEST)]
        return listed and all(filecmp.cmp(*pair) for pair in pairs)
    except (InputError, OSError):
        return False


def show(results: Path, files: Mapping[str, str], about: Mapping[str, Any]) -> None:
    """Record and show those of a run's ``files`` that exist. ``about`` heads its manifest."""
    view, folder = results / about["part"], results / store.RUNS / about["run"]
    made = {name: results / path for name, path in files.items() if (results / path).exists()}
    attempts = store.attempts(results)
    for stored in (store.split(str(path))[0].name for path in made.values()):
        if attempts.get(stored[: store.RECIPE_DIGITS], 0) > store.attempt(stored):
            raise FunestimError(store.SUPERSEDED)
    artefacts = {name: _listing(path) for name, path in made.items()}
    content = {"format": manifest.FORMAT, "date": _date(time.time()), **about}
    content |= {"finished": len(made) == len(files), "artefacts": artefacts}
    with suppress(InputError):
        if (first := manifest.read(folder))["artefacts"] == artefacts:
            # The user's files may have moved, but no more.
            content = first | {key: about[key] for key in ("config", "origins")}
    for name, path in made.items():
        if not name.startswith(LINKED):
            store.require_unchanged(path)
        _link(path, folder / name)
    _write(content, folder)

    for name in _earlier(results, about["part"], artefacts) - made.keys():
        (view / name).unlink(missing_ok=True)
        with suppress(OSError):
            for parent in Path(name).parents[:-1]:
                (view / parent).rmdir()
    for name, path in made.items():
        (_link if name.startswith(LINKED) else _copy)(path, view / name)
    _copy(folder / MANIFEST, view / MANIFEST)


def _listing(path: Path) -> dict[str, Any]:
    """A file's hash is the one that its job recorded, so a later change stays visible."""
    folder, name = store.split(str(path))
    record = store.record(folder)
    listed = {"sha256": record["sha256"][name], "rule": record["rule"]}
    return listed | {"recipe": folder.name, "used": True}


def _earlier(results: Path, part: str, coming: Mapping[str, Any]) -> set[str]:
    """The names of the files now shown. Any that the store lacks are first kept as a run.

    Those are the files of format 1, which had no store, and whatever lies in the way unrecorded.
    """
    view = results / part
    try:
        content = manifest.read(view)
    except InputError:
        content = {"format": manifest.FORMAT, "finished": False, "artefacts": {}}
    listed = content["artefacts"]
    stored = set(listed) if "run" in content else set()
    names = {*listed, *coming, *(() if stored else _in_ledger(results, part))}
    names = set(filter(manifest.stays_inside, names))
    files = (name for name in names - stored if not (view / name).is_symlink())
    hashes = {name: file_hash(view / name) for name in sorted(files) if (view / name).is_file()}
    if any(coming.get(name, {}).get("sha256") != found for name, found in hashes.items()):
        kept = {name: {"sha256": found} for name, found in hashes.items()}
        head = {"format": manifest.FORMAT, "finished": False} if stored else content
        when = max((view / name).stat().st_mtime for name in hashes)
        head = head | {"date": _date(when), "part": part}
        _keep(view, hashes, head | {"artefacts": kept | ({} if stored else listed)}, results)
    return names


def _in_ledger(results: Path, part: str) -> list[str]:
    """Format 1 listed an unfinished run's files only here."""
    try:
        paths = json.loads((results / ".state" / "ledger.json").read_bytes())["files"]
    except (OSError, ValueError, KeyError):
        return []
    names = (Path(path).parts[1:] for path in paths if not path.endswith(MANIFEST))
    return ["/".join(n[bool(part) :]) for n in names if (n[0] if n[0] in PARTS else "") == part]


def _keep(view: Path, names: Collection[str], content: Mapping[str, Any], results: Path) -> None:
    folder = results / store.RUNS / digest(content["artefacts"])[:10]
    for name in names:
        if not (folder / name).exists():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            try:
                os.link(view / name, folder / name)
            except OSError:
                _copy(view / name, folder / name)
    _write(content, folder)


def _write(content: Mapping[str, Any], folder: Path) -> None:
    with atomic_path(folder / MANIFEST) as temporary:
        temporary.write_text(json.dumps(content, indent=1) + "\n")


def _copy(source: Path, path: Path) -> None:
    if path.is_symlink():
        path.unlink()  # Or the copy would go through it.
    with atomic_path(path) as temporary:
        shutil.copyfile(source, temporary)


def _link(source: Path, path: Path) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    temporary = path.with_name(f"{store.PARTIAL}{uuid.uuid4().hex[:12]}")
    temporary.symlink_to(os.path.relpath(source.resolve(), path.parent.resolve()))
    os.replace(temporary, path)


def _date(seconds: float) -> str:
    return time.strftime("%Y-%m-%dT%H:%M:%SZ", time.gmtime(seconds))
