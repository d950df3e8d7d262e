"""The runs that a results folder holds, and the room that they take."""

import os
import re
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from funestim.core.errors import InputError
from funestim.study.config.settings import PARTS, Config, Study
from funestim.study.store import folders, manifest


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
        about = self.manifest
        fields = [str(self.folder), about.get("date")]
        if about.get("commit"):
            fields.append(f"commit {about['commit'][:7]}")
        text = "  ".join(filter(None, [*fields, self._content()]))
        marks = []
        if self.latest:
            marks.append("latest")
        if not about.get("finished", True):
            marks.append("in part")
        return f"{text} ({', '.join(marks)})" if marks else text

    def _content(self) -> str:
        if self.part:
            return self.part
        if self.interrupted:
            return "files that had no manifest"
        study = Study.from_config(self.manifest["config"])
        return (
            f"{study.extent} replications, seed {study.seed}, experiments "
            f"{' '.join(study.experiments)}, methods {' '.join(study.methods)}"
        )


def runs(results: Path) -> list[Run]:
    """Every run, oldest first. One of format 1 lies in ``results`` until the next is shown."""
    shown = {}
    for view in (results / part for part in ("", *PARTS)):
        with suppress(InputError):
            shown[view] = manifest.read(view)
    latest = {content.get("run") for content in shown.values()}
    homes = (path.parent for path in (results / folders.RUNS).glob(f"[!.]*/{manifest.MANIFEST}"))
    found = [Run(folder, manifest.read(folder), folder.name in latest) for folder in homes]
    found.sort(key=lambda run: (run.manifest.get("date", ""), run.latest))
    return found + [Run(view, about, True) for view, about in shown.items() if "run" not in about]


def recorded_configs(results: Path) -> list[Config]:
    """The settings of every run."""
    return [run.manifest["config"] for run in runs(results) if not run.interrupted]


def results_of(folder: Path) -> Path:
    """The results folder of one that has the documented layout."""
    folder = Path(os.path.abspath(folder))
    if folder.parent.name == folders.RUNS and (folder / manifest.MANIFEST).exists():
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
