"""Results of the first release, which had no store and kept its files under their own names."""

import json
import os
from pathlib import Path
from typing import Any

from funestim.core.errors import InputError
from funestim.study.config.settings import PARTS
from funestim.study.store import folders, manifest
from funestim.study.store.hashing import digest, file_hash
from funestim.study.store.manifest import MANIFEST


def move_to_runs(results: Path, part: str) -> None:
    """If the documented paths hold such a run, make it one of ``results/runs/``."""
    view = results / part
    content = _manifest(view)
    if "run" in content:
        return
    listed = content["artefacts"]
    names = filter(manifest.stays_inside, sorted({*listed, *_in_ledger(results, part)}))
    present = [name for name in names if (view / name).is_file() and not (view / name).is_symlink()]
    if not present:
        return
    artefacts = {name: {"sha256": file_hash(view / name)} for name in present} | listed
    ended = max((view / name).stat().st_mtime for name in present)
    folder = results / folders.RUNS / digest(artefacts)[:10]
    more = {"date": manifest.date(ended), "part": part, "artefacts": artefacts}
    manifest.write(content | more, folder)
    for name in present:
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        os.replace(view / name, folder / name)
    if listed:
        (view / MANIFEST).unlink()


def _manifest(view: Path) -> dict[str, Any]:
    try:
        return manifest.read(view)
    except InputError:
        return {"format": manifest.FORMAT, "finished": False, "artefacts": {}}


def _in_ledger(results: Path, part: str) -> list[str]:
    """An unfinished run's files were listed only there, by their paths from the working folder."""
    try:
        paths = json.loads((results / ".state" / "ledger.json").read_bytes())["files"]
    except (OSError, ValueError, KeyError):
        return []
    names = []
    for path in paths:
        parts = Path(path).parts[1:]
        own_part = parts[0] if parts[0] in PARTS else ""
        if own_part == part and parts[-1] != MANIFEST:
            names.append("/".join(parts[1:] if part else parts))
    return names


def unlink_snakemakes_records() -> None:
    """That release linked two of Snakemake's folders into results/, which may be gone by now."""
    for name in ("metadata", "incomplete"):
        folder = Path(".snakemake", name)
        if folder.is_symlink():
            folder.unlink()
            folder.mkdir()
