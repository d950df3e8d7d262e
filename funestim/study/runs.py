"""The runs that a results folder holds, and the room that they take."""

from collections.abc import Collection, Iterable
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
                f"{study.replications} replications, seed {study.seed}, experiments "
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
    folders = (path.parent for path in (results / store.RUNS).glob(f"*/{manifest.MANIFEST}"))
    found = [Run(folder, manifest.read(folder), folder.name in latest) for folder in folders]
    found.sort(key=lambda run: (run.manifest["date"], run.latest))
    return found + [Run(view, about, True) for view, about in shown.items() if "run" not in about]


def stored(results: Path, but: Collection[str] = ()) -> list[Path]:
    """The folders of the store, but for those with these digests."""
    return [path for path in sorted((results / store.STORE).glob("*")) if path.name not in but]


def only_used_by(results: Path, chosen: Collection[Run], others: Iterable[Run]) -> list[Path]:
    """The folders that go with the ``chosen`` runs, if the ``others`` stay."""
    own = {digest for run in chosen for digest in run.digests}
    own -= {digest for run in others for digest in run.digests}
    return [run.folder for run in chosen] + [results / store.STORE / name for name in sorted(own)]


def unfinished(results: Path, recorded: Iterable[Run]) -> list[Path]:
    """The folders of the store that none of the runs uses, and those that killed jobs left."""
    used = {digest for run in recorded for digest in run.digests}
    partial = (results / store.STORE).glob(f"*/{store.PARTIAL}*")
    return stored(results, but=used) + [path for path in partial if path.parent.name in used]
