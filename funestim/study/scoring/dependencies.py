"""What a method defines, and which files its scores rest on. Both are learnt by running it.

Before a run is planned, a process of its own loads a user's method and tries it on small data.
Should a job still see the method load another file, it stores nothing, notes the file, and has
the run planned again. So no stored score has run code that its recipe lacks.
"""

import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from funestim.core.atomic import atomic_path
from funestim.core.errors import InputError
from funestim.study.project import SCRATCH, child_environment
from funestim.study.scoring.watching import loaded_files
from funestim.study.store.causes import PlanAgain
from funestim.study.store.hashing import digest

Call = tuple[str, dict[str, Any]]  # A target, and its options.


@dataclass(frozen=True)
class Notes:
    """What has been learnt of a method, in a ``folder``. If it is lost, it is learnt again."""

    folder: Path

    @classmethod
    def on(cls, estimator: str) -> "Notes":
        return cls(SCRATCH.absolute() / "methods" / digest(estimator))

    def targets(self) -> list[str] | None:
        """Those that the method defines, or None if it has never answered."""
        return self._answer().get("targets")

    def files(self) -> set[Path]:
        """Those that it loaded in its trial or in a job, and that are still there."""
        names = list(self._answer().get("files", ()))
        for note in self.folder.glob("seen-*.json"):
            names += json.loads(note.read_bytes())
        return {Path(name) for name in names if os.path.isfile(name)}

    def write_answer(self, targets: Sequence[str], files: Collection[Path]) -> None:
        self._write("answer.json", {"targets": targets, "files": sorted(map(str, files))})

    def add_files(self, files: Collection[Path]) -> None:
        names = sorted(map(str, files))
        self._write(f"seen-{digest(names)}.json", names)

    def _answer(self) -> dict[str, Any]:
        path = self.folder / "answer.json"
        return json.loads(path.read_bytes()) if path.exists() else {}

    def _write(self, name: str, content: Any) -> None:
        with atomic_path(self.folder / name) as temporary:
            temporary.write_text(json.dumps(content))


def ask(estimator: str, calls: Sequence[Call], notes: Notes) -> None:
    """Have a user's method answer into its ``notes``, if it can be loaded here.

    It may need its conda environment, or be broken. The rule `check` then asks again, and
    reports any fault.
    """
    request = {"estimator": estimator, "calls": calls, "notes": str(notes.folder)}
    subprocess.run(
        [sys.executable, "-P", "-m", "funestim.study.scoring.trial", json.dumps(request)],
        env=child_environment(),
        stdin=subprocess.DEVNULL,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
    )


def try_file(kind: str, file: str, arguments: Mapping[str, Any]) -> None:
    """Try a user's "process" or "metric" in a Python of its own, and raise its fault.

    What it loads goes into its notes. ``arguments`` are those of its check in ``own_files``.
    """
    with tempfile.NamedTemporaryFile("r", prefix="funestim-", encoding="utf-8") as fault:
        request = {"kind": kind, "file": file, "arguments": arguments, "fault": fault.name}
        ended = subprocess.run(
            [sys.executable, "-P", "-m", "funestim.study.scoring.own_files", json.dumps(request)],
            env=child_environment(),
            stdin=subprocess.DEVNULL,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
        )
        if ended.returncode:
            crash = f"Python crashed in {file}, with the status {ended.returncode}."
            raise InputError(fault.read() or crash)


@contextmanager
def loading_only(planned: Collection[Path], estimator: str | None) -> Iterator[None]:
    """Refuse what a method computes in this block if it loads code besides the ``planned``.

    The file of a process or a metric may stand for the ``estimator``. None watches nothing.
    """
    if estimator is None:
        yield
        return
    notes = Notes.on(estimator)
    with loaded_files() as loaded:
        yield
    known = {path.resolve() for path in planned}
    unplanned = sorted(path for path in loaded if path.resolve() not in known)
    if unplanned:
        notes.add_files(unplanned)
        raise PlanAgain(
            f"{estimator} also loads {', '.join(map(str, unplanned))}, whose edits will be "
            "followed from now on. Run the same command again."
        )
