"""What a rule's script does around its work, so that a stored file is what its path says."""

import atexit
import gc
import os
import re
import shutil
import sys
import time
import traceback
import uuid
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, chdir, contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from types import SimpleNamespace
from typing import Any

from funestim.core.errors import FunestimError
from funestim.study.project import PACKAGE
from funestim.study.store import folders
from funestim.study.store.causes import ERROR, PLAN_AGAIN, SUPERSEDED, PlanAgain
from funestim.study.store.hashing import file_hash, library_versions, meaning

# Bytes. A larger file of a method's is not copied for each version of its code.
LARGEST_COPY = 10_000_000


@dataclass
class Job:
    """A rule's ``input``, ``output`` and ``params``, under the rule's own names.

    The paths are absolute, since a method may change the working folder. The outputs lie in the
    hidden ``folder`` until all are whole. ``stored`` has the inputs by their documented names.
    ``timings`` lists the outputs that no second run can repeat. The store keeps the first of each.
    """

    input: SimpleNamespace
    output: SimpleNamespace
    params: Any
    wildcards: Any
    stored: Mapping[str, Path]
    folder: Path
    log: Path
    copies: list[str] = field(default_factory=list)
    timings: list[Path] = field(default_factory=list)

    @property
    def code(self) -> set[Path]:
        """The files in its recipe."""
        return {PACKAGE / name for name in self.params.recipe["hashes"]}

    def copy_own_files(self) -> None:
        """Store the user's files as they are now, so that the run can be packed after an edit."""
        for name, path in self.params.recipe["own"].items():
            if os.path.getsize(path) <= LARGEST_COPY:
                (self.folder / name).parent.mkdir(parents=True, exist_ok=True)
                shutil.copyfile(path, self.folder / name)
                self.copies.append(name)

    @contextmanager
    def printing_to_log(self) -> Iterator[None]:
        """Send what this process prints, and any that it starts, to the rule's log."""
        # Python may also complain as it exits, of a pool that a method has left open.
        atexit.register(_errors_to, self.log)
        with self.log.open("ab") as file, ExitStack() as undo:
            for stream, descriptor in ((sys.stdout, 1), (sys.stderr, 2)):
                stream.flush()
                former = os.dup(descriptor)
                undo.callback(os.close, former)
                undo.callback(os.dup2, former, descriptor)
                undo.callback(stream.flush)
                os.dup2(file.fileno(), descriptor)
            yield


def _errors_to(log: Path) -> None:
    os.dup2(os.open(log, os.O_WRONLY | os.O_APPEND), 2)


@contextmanager
def run_job(snakemake: Any) -> Iterator[Job]:
    """Run the body of a rule's script, and move its files into the store once they are whole."""
    os.environ["FUNESTIM_THREADS"] = "1"
    recipe = snakemake.params.recipe
    home = folders.split(snakemake.output[0])[0].absolute()
    names = [folders.split(path)[1] for path in snakemake.output]
    scratch = home / f"{folders.PARTIAL}{uuid.uuid4().hex[:12]}"
    with logged(snakemake), ExitStack() as end:
        _require_planned(recipe)
        end.callback(shutil.rmtree, scratch, ignore_errors=True)
        scratch.mkdir()
        for name in names:
            (scratch / name).parent.mkdir(parents=True, exist_ok=True)
        job = _job(snakemake, scratch)
        with chdir("."):
            yield job
        _require_planned(recipe)

        record = {
            "format": 1,
            "rule": snakemake.rule,
            "recipe": recipe["content"],
            "sha256": {name: file_hash(scratch / name) for name in (*names, *job.copies)},
            "ended": time.time(),
        }
        repeatable = [name for name in names if scratch / name not in job.timings]
        folders.add(scratch, home, repeatable, record)
        if not all(map(os.path.exists, snakemake.output)):
            raise PlanAgain(SUPERSEDED)


def _job(snakemake: Any, scratch: Path) -> Job:
    def by_name(files: Any, place: Any) -> SimpleNamespace:
        named = {}
        for name, paths in files.items():
            named[name] = place(paths) if isinstance(paths, str) else list(map(place, paths))
        return SimpleNamespace(**named)

    stored = filter(folders.is_stored, snakemake.input)
    return Job(
        input=by_name(snakemake.input, lambda path: Path(path).absolute()),
        output=by_name(snakemake.output, lambda path: scratch / folders.split(path)[1]),
        params=snakemake.params,
        wildcards=snakemake.wildcards,
        stored={folders.require_unchanged(path): Path(path).absolute() for path in stored},
        folder=scratch,
        log=Path(snakemake.log[0]).absolute(),
    )


@contextmanager
def logged(snakemake: Any) -> Iterator[None]:
    """End the rule's log with what was written, or with a failure's traceback and its cause."""
    log = Path(snakemake.log[0]).absolute()
    try:
        log.write_bytes(b"")
        yield
        _append(log, "".join(f"Wrote {path}\n" for path in snakemake.output))
        gc.freeze()  # Spares Python a third of a second of tidying up as it exits.
    except KeyboardInterrupt:
        sys.exit(130)
    except Exception as error:
        cause = _cause(error, log)
        try:
            _append(log, f"{traceback.format_exc()}{cause}\n")
        except OSError:  # The disk is full.
            sys.exit(cause)
        sys.exit(1)


def _cause(error: Exception, log: Path) -> str:
    text = str(error)
    if not isinstance(error, FunestimError | OSError):
        text = f"Unexpected {type(error).__name__}: {error}. See {log}."
    # The hidden folder is gone by now, and means nothing to the user.
    text = re.sub(rf"/{folders.PARTIAL}\w+/", "/", " ".join(text.split()))
    return (PLAN_AGAIN if isinstance(error, PlanAgain) else ERROR) + text


def _append(log: Path, text: str) -> None:
    with log.open("a", encoding="utf-8", errors="replace") as file:
        file.write(text)


def _require_planned(recipe: Mapping[str, Any]) -> None:
    """Refuse to work with other code, data or libraries than those in the path's digest."""
    for name, (exact, planned) in recipe["hashes"].items():
        path = PACKAGE / name  # The funestim that this job imported, unless the name is absolute.
        if file_hash(path) != exact and meaning(path) != planned:
            raise FunestimError(
                f"{path} is not what this run was planned with. Run the same command again, "
                "or if that is another copy of funestim, install the one that you run."
            )
    planned = recipe["content"]["libraries"]
    if library_versions() != planned:
        raise FunestimError(
            f"This job has {library_versions()}, but the run was planned with {planned}. "
            "Start Snakemake from an environment with the same versions as its jobs'."
        )
