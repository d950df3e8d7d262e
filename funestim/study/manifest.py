"""The manifest of a results folder, and the check of a folder against it."""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from funestim.core.atomic import atomic_path
from funestim.core.errors import InputError
from funestim.study import ledger
from funestim.study.hashing import file_hash
from funestim.study.ledger import MANIFEST
from funestim.study.settings import Config

FORMAT = 1


def write(folder: str, config: Config, provenance: Config) -> None:
    """List a folder's files. One that was not remade keeps its hash, so a change stays visible."""
    entries, artefacts = ledger.read(), {}
    for path, entry in sorted(entries.items()):
        if ledger.folder_of(path) == folder and Path(path).name != MANIFEST:
            entry.sha256 = entry.sha256 or file_hash(path)
            listed = {key: getattr(entry, key) for key in ("sha256", "rule", "recipe", "used")}
            artefacts[path.removeprefix(f"{folder}/")] = listed
    ledger.write(entries)
    content = {"format": FORMAT, **provenance, "config": config, "artefacts": artefacts}
    with atomic_path(Path(folder, MANIFEST)) as temporary:
        temporary.write_text(json.dumps(content, indent=1) + "\n")


def locate(folder: Path) -> Path:
    """A results folder, given itself or the working folder that holds it."""
    if not folder.is_dir():
        raise InputError(f"There is no folder {folder}.")
    inner = folder / ledger.RESULTS
    return inner if inner.is_dir() and not (folder / MANIFEST).exists() else folder


def read(folder: Path) -> dict[str, Any]:
    """The manifest of a finished run."""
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
    except (ValueError, KeyError, TypeError, AttributeError) as error:
        raise InputError(f"{path} is not a manifest that can be read: {error}.") from error
    return content


def check(folder: Path) -> Iterator[tuple[Path, str]]:
    """Each file with its state: "ok", "changed", "lost", "unreadable" or "unlisted"."""
    artefacts = read(folder)["artefacts"]
    for name, entry in artefacts.items():
        try:
            state = "ok" if file_hash(folder / name) == entry["sha256"] else "changed"
        except OSError as error:
            state = "lost" if isinstance(error, FileNotFoundError) else "unreadable"
        yield folder / name, state
    others = {"logs", MANIFEST, *ledger.PARTS}
    for path in sorted(folder.rglob("*")):
        name = path.relative_to(folder)
        hidden = any(part.startswith(".") for part in name.parts)
        if path.is_file() and not (hidden or name.parts[0] in others or str(name) in artefacts):
            yield path, "unlisted"
