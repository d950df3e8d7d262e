"""The manifest of a run, and the check of a folder against it."""

import json
import re
import time
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any

from funestim.core.atomic import atomic_path
from funestim.core.errors import InputError
from funestim.study.config.settings import PARTS
from funestim.study.store.folders import DIGEST, KEPT, RUNS, STORE
from funestim.study.store.hashing import file_hash

FORMAT = 1
MANIFEST = "manifest.json"


def locate(folder: Path) -> Path:
    """A results folder, given itself or the working folder that holds it."""
    if not folder.is_dir():
        raise InputError(f"There is no folder {folder}.")
    inner = folder / "results"
    return inner if inner.is_dir() and not (folder / MANIFEST).exists() else folder


def read(folder: Path) -> dict[str, Any]:
    """The manifest of a run."""
    path = folder / MANIFEST
    if not path.is_file():
        raise InputError(
            f"There is no {path}: it was lost, or the run has not finished. "
            "Run the study's command again to finish it."
        )
    try:
        content = json.loads(path.read_bytes())
        if content["format"] > FORMAT:
            raise ValueError(f"its format is {content['format']}, and this version reads {FORMAT}")
        if not all(entry["sha256"] for entry in content["artefacts"].values()):
            raise ValueError("a hash is missing")
        named = re.fullmatch(r"\w+", content.get("run", "none"))
        if not named or content.get("part", "") not in ("", *PARTS):
            raise ValueError("its run or its part has no proper name")
        for name, entry in content["artefacts"].items():
            if not stays_inside(name):
                raise ValueError(f"the file {name!r} lies outside the run")
            if "run" in content and not re.fullmatch(DIGEST, entry["recipe"]):
                raise ValueError(f"{entry['recipe']!r} is no folder of the store")
    except (ValueError, KeyError, TypeError, AttributeError) as error:
        raise InputError(f"{path} is not a manifest that can be read: {error}.") from error
    return content


def write(content: Mapping[str, Any], folder: Path) -> None:
    with atomic_path(folder / MANIFEST) as temporary:
        temporary.write_text(json.dumps(content, indent=1) + "\n")


def date(seconds: float) -> str:
    """A moment, in UTC."""
    return time.strftime("%Y-%m-%dT%H:%M:%SZ", time.gmtime(seconds))


def stays_inside(name: str) -> bool:
    """Whether a recorded name leads to a place inside its folder."""
    return bool(Path(name).parts) and not (Path(name).is_absolute() or ".." in Path(name).parts)


def state(path: Path, sha256: str, hash_of: Callable[[Path], str] = file_hash) -> str:
    """Whether a file is "ok", "changed", "lost" or "unreadable"."""
    try:
        return "ok" if hash_of(path.resolve()) == sha256 else "changed"
    except OSError as error:
        return "lost" if isinstance(error, FileNotFoundError) else "unreadable"


def check(folder: Path, hash_of: Callable[[Path], str] = file_hash) -> Iterator[tuple[Path, str]]:
    """Each file with its state. One that the manifest does not know is "unlisted"."""
    artefacts = read(folder)["artefacts"]
    for name, entry in artefacts.items():
        yield folder / name, state(folder / name, entry["sha256"], hash_of)
    others = {"logs", MANIFEST, STORE, RUNS, KEPT, *PARTS}
    for top in sorted(path for path in folder.iterdir() if path.name not in others):
        for path in (top, *sorted(top.rglob("*"))):
            name = path.relative_to(folder)
            hidden = any(part.startswith(".") for part in name.parts)
            if path.is_file() and not (hidden or str(name) in artefacts):
                yield path, "unlisted"
