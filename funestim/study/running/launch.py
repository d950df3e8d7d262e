"""What the Snakefile asks of funestim: the settings, each job's task, and what to show."""

import argparse
import os
import shlex
import sys
import time
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from funestim.core.atomic import atomic_path
from funestim.core.errors import FunestimError, InputError
from funestim.study import config, latest, store
from funestim.study.manifest import MANIFEST
from funestim.study.preflight import check_calls
from funestim.study.running import progress
from funestim.study.settings import Config, Method
from funestim.study.targets import Target
from funestim.study.tasks import Task, with_inputs

SCRATCH = Path(".snakemake", "funestim")


@contextmanager
def plain_errors() -> Iterator[None]:
    """End with one line, in place of Snakemake's traceback."""
    try:
        yield
    except (FunestimError, OSError) as error:
        print(f"funestim: error: {error}", file=sys.stderr)
        sys.exit(1)


def results_folder(workflow: Any) -> Path:
    """Wherever a workflow that imports ours has put it."""
    return Path(workflow.modifier.path_modifier.replace_prefix("results/", "output"))


class Launch:
    """One call of Snakemake, with its ``config``. Another workflow may have ``imported`` ours."""

    def __init__(self, given: Config, imported: bool, results: Path = Path("results")) -> None:
        self.started, self.results = time.time(), results
        self.asked: dict[str, Task] = {}
        files = _config_files()
        if imported:
            known = config.load()
            if others := [str(key) for key in given if key not in known]:
                print(
                    f"funestim: not its settings, so ignored: {', '.join(others)}", file=sys.stderr
                )
            given = {key: value for key, value in given.items() if key in known}
        else:
            for path in files:
                config.read(path)  # Snakemake keeps the last of a repeated key, in silence.
        folders = [*(path.parent for path in reversed(files)), Path.cwd()]
        settings = config.load(config.interpret(given, *folders))
        attempts = store.attempts(results)
        self.targets = {part: Target(settings, part, attempts) for part in ("", *config.PARTS)}
        self.study = self.targets[""].study
        for label, method in self.study.methods.items():
            # A user's file is checked by a job, since it may need an environment of its own.
            if calls := [
                call for call in self.study.calls(label) if call[1] and not method.is_file
            ]:
                check_calls(label, method.estimator, calls, trial=False)
        _prepare_jobs()

    def task(self, digest: str) -> Task:
        """The task of a path. A cluster's job plans anew, and may find that it has none."""
        for target in self.targets.values():
            try:
                if digest in target.tasks:
                    return target.tasks[digest]
            except InputError:
                continue  # That target cannot run with these settings, and says so if asked for.
        raise FunestimError(
            f"The settings and the code do not give the recipe {digest}. If they were edited "
            "while this job waited, run the same command again."
        )

    def method(self, label: str) -> Method:
        """A method of the study, or of its sensitivity."""
        return {**self.targets["sensitivity"].study.methods, **self.study.methods}[label]

    def request(self, part: str, name: str, forced: bool) -> tuple[list[str], str, bool]:
        """The stored files behind a documented path, a reminder, and whether they are shown.

        The reminder is newer than the path if that shows something else. Snakemake's own records
        could tell so too, but they do not travel with the results. A run that is ``forced``
        reuses nothing.
        """
        target = self.targets[part.rstrip("/")]
        with plain_errors():
            files = target.files
        if name != MANIFEST:
            if name not in files:
                raise InputError(f"With these settings, the study has no {name}.")
            files = {name: files[name]}
        tasks = with_inputs(files.values())
        if not (self.asked or forced):
            print(progress.opening(self.results, tasks, target.tasks), file=sys.stderr)
        self.asked |= {task.digest: task for task in tasks}
        paths = {name: task.path(name) for name, task in files.items()}
        shown = latest.is_shown(self.results, target.part, target.run, paths)
        reminder = SCRATCH / f"show-{target.run}"
        if not (shown and reminder.exists()):
            with atomic_path(reminder) as temporary:
                temporary.write_text(uuid.uuid4().hex)  # Snakemake compares its content too.
        return list(paths.values()), os.path.abspath(reminder), shown

    def showing(self, part: str) -> dict[str, object]:
        """What the job that shows a run needs."""
        target = self.targets[part.rstrip("/")]
        files = {name: task.path(name) for name, task in target.files.items()}
        about = {"run": target.run, "part": target.part, "config": target.config}
        return {"files": files, **about, **target.code}


def _config_files() -> list[Path]:
    """Those on Snakemake's command line. A path in a file counts from that file's folder."""
    parser = argparse.ArgumentParser(add_help=False, allow_abbrev=False)
    parser.add_argument("--configfile", "--configfiles", nargs="*", default=[])
    names = parser.parse_known_args()[0].configfile
    # By now, --directory has moved the process away from where it started.
    places = ([Path(folder, n) for folder in (".", os.environ.get("PWD", "."))] for n in names)
    return [path.resolve() for both in places for path in [*filter(Path.is_file, both)][:1]]


def _prepare_jobs() -> None:
    if shlex.quote(sys.executable) != sys.executable:
        # Snakemake puts this path into shell commands unquoted, where a space would split it.
        folder, sys.executable = os.path.split(sys.executable)
        os.environ["PATH"] = os.pathsep.join([folder, *os.get_exec_path()])
    # Format 1 left links into results/, which stop Snakemake once that folder is gone.
    for link in filter(Path.is_symlink, (SCRATCH.parent / n for n in ("metadata", "incomplete"))):
        link.unlink()
        link.mkdir()
