"""The runs that a results folder holds, and the room that they take."""

import os
import re
from collections.abc import Collection
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from funestim.core.errors import InputError
from funestim.study import manifest, store
from funestim.study.config import PARTS
from funestim.study.settings import Study


@dataclass(frozen=True, eq=False)
class Run:
    """A folder with the documented layout, and its manifest. ``latest`` says if it is shown."""

    folder: Path
    manifest: dict[str, Any]
    latest: bool

    @property
    def part(self) -> str:
        """Either "theory" or "sensitivity", or "" for the study."""
        return self.manifest.get("part", self.folder.name if self.folder.name in PARTS else "")

    @property
    def interrupted(self) -> bool:
        """Whether it is what a run of format 1 left without a manifest."""
        return "config" not in self.manifest

    @property
    def results(self) -> Path:
        """The results folder that holds it."""
        return results_of(self.folder)

    @property
    def named_by_us(self) -> bool:
        """A run that was copied or renamed is the user's own."""
        named = re.fullmatch("[0-9a-f]{10}", self.folder.name)
        return bool(named) and not self.folder.is_symlink()

    @property
    def digests(self) -> set[str]:
        """The folders of the store that it uses."""
        listed = self.manifest["artefacts"].values() if "run" in self.manifest else ()
        return {entry["recipe"] for entry in listed}

    def describe(self) -> str:
        """The run in one line."""
        about, what = self.manifest, "files that had no manifest"
        if self.part:
            what = self.part
        elif not self.interrupted:
            study = Study.from_config(about["config"])
            what = (
                f"{study.extent} replications, seed {study.seed}, experiments "
                f"{' '.join(study.experiments)}, methods {' '.join(study.methods)}"
            )
        marks = ["latest"] * self.latest + ["in part"] * (not about.get("finished", True))
        commit = f"commit {about['commit'][:7]}" if about.get("commit") else ""
        fields = [str(self.folder), about.get("date"), commit, what]
        return "  ".join(filter(None, fields)) + (f" ({', '.join(marks)})" if marks else "")


def runs(results: Path) -> list[Run]:
    """Every run, oldest first. One of format 1 lies in ``results`` until the next is shown."""
    shown = {}
    for view in (results / part for part in ("", *PARTS)):
        with suppress(InputError):
            shown[view] = manifest.read(view)
    latest = {content.get("run") for content in shown.values()}
    folders = (path.parent for path in (results / store.RUNS).glob(f"[!.]*/{manifest.MANIFEST}"))
    found = [Run(folder, manifest.read(folder), folder.name in latest) for folder in folders]
    found.sort(key=lambda run: (run.manifest.get("date", ""), run.latest))
    return found + [Run(view, about, True) for view, about in shown.items() if "run" not in about]


def results_of(folder: Path) -> Path:
    """The results folder of one that has the documented layout."""
    folder = Path(os.path.abspath(folder))
    if folder.parent.name == store.RUNS and (folder / manifest.MANIFEST).exists():
        return folder.parents[1]
    return folder.parent if folder.name in PARTS else folder


def find(name: Path, *places: Path) -> Path:
    """A run's folder. ``name`` is that, or the start of a name in one of the results folders."""
    if name.is_dir():
        return manifest.locate(name)
    for place in filter(Path.is_dir, places):
        results = results_of(manifest.locate(place))
        found = [run.folder for run in runs(results) if run.folder.name.startswith(str(name))]
        if len(found) > 1:
            raise InputError(f"{name} could be {' or '.join(folder.name for folder in found)}.")
        if found:
            return found[0]
    raise InputError(f"There is no folder or run {name}. `funestim runs` lists the runs.")


def stored(results: Path, but: Collection[str] = ()) -> list[Path]:
    """The folders of the store, but for those with these digests."""
    return [folder for folder in store.folders(results) if folder.name not in but]
