"""What the rules ask of funestim: a job's settings, and where the store keeps a file."""

import argparse
import json
import os
import shlex
import sys
import time
import uuid
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from funestim.core.atomic import atomic_path
from funestim.core.errors import FunestimError, InputError
from funestim.study.audit.history import recorded_configs
from funestim.study.config import reading, validation
from funestim.study.config.settings import Config, Study
from funestim.study.project import SCRATCH
from funestim.study.running import preemption, reuse, usage
from funestim.study.running.part import Methods, Part
from funestim.study.running.requirements import require_local_files, require_posix
from funestim.study.scoring.trial import check_calls
from funestim.study.store import older, provenance, showing
from funestim.study.store.causes import ERROR
from funestim.study.store.manifest import MANIFEST
from funestim.study.store.recipes import Recipe, RecipeParam, Wildcards, with_inputs

# Or glibc would return a fit's arrays to the system, and the next fit would fetch every page again.
_MEMORY = {"MALLOC_MMAP_THRESHOLD_": str(32 << 20), "MALLOC_TRIM_THRESHOLD_": str(64 << 20)}


@contextmanager
def plain_errors() -> Iterator[None]:
    """End with one line, in place of Snakemake's traceback."""
    try:
        yield
    except (FunestimError, OSError) as error:
        print(f"{ERROR}{error}", file=sys.stderr)
        sys.exit(1)
    except KeyboardInterrupt:
        sys.exit(130)


class Launch:
    """One call of Snakemake.

    Parameters
    ----------
    workflow, config
        Snakemake's objects of these names.
    imported
        Whether another workflow has imported ours as a module.
    last_files
        For each part, a file of its last rule. The part is all that this file rests on.
    """

    def __init__(
        self, workflow: Any, config: Config, *, imported: bool, last_files: Mapping[str, str]
    ) -> None:
        require_posix()
        require_local_files(workflow.storage_settings.default_storage_provider)
        self.started = time.time()
        self.results = Path(workflow.modifier.path_modifier.replace_prefix("results/", "output"))
        self.asked: dict[str, Recipe] = {}
        self.due: list[Recipe] = []
        self.recipe = RecipeParam(self._recipe_for_job)
        self._workflow = workflow
        self.commit = self._commit()

        settings = self.settings = _settings(config, imported)
        validation.refuse_idle_settings(settings, lambda: recorded_configs(self.results))
        # A cluster's job reads the Snakefile again, and takes the answers that the main call got.
        self.methods = Methods(ask=workflow.is_main_process)
        self.parts = {
            name: Part(name, settings, self.methods, last_file, self._rules, self.results)
            for name, last_file in last_files.items()
        }
        self._check_options()
        _prepare_jobs()

    def _rules(self) -> list[Any]:
        """Ours, out of all that Snakemake has."""
        params = ((rule, rule.params.get("recipe")) for rule in self._workflow.rules)
        ours = self._recipe_for_job
        return [rule for rule, param in params if getattr(param, "function", None) == ours]

    def _check_options(self) -> None:
        """A user's file is checked by a job instead, since it may need an environment."""
        study = self.parts[""].study
        for label, method in study.methods.items():
            calls = [(target, options) for target, options in study.calls(label) if options]
            if not method.is_file:
                check_calls(method.family, method.estimator, calls, trial=False)

    def _commit(self) -> dict[str, Any]:
        """As the main call found it. A cluster's node may lack git, or see a later commit."""
        path = SCRATCH / "commit.json"
        if self._workflow.is_main_process:
            with atomic_path(path) as temporary:
                temporary.write_text(json.dumps(provenance.commit()))
        return json.loads(path.read_bytes())

    def has_own_methods(self) -> bool:
        """Whether the study or its sensitivity runs a user's file."""
        return any(each.is_file for study in self._studies() for each in study.methods.values())

    def has_more_metrics(self) -> bool:
        """Whether either measures more than the ISE."""
        return any(study.has_more_metrics for study in self._studies())

    def _studies(self) -> list[Study]:
        return [Study.from_config(self.settings, part) for part in (None, "sensitivity")]

    def part_of(self, wildcards: Wildcards) -> Part:
        """The part to which a job belongs. On a cluster it may find that there is none."""
        for part in self.parts.values():
            if wildcards.digest == part.placeholder:
                return part
        for part in sorted(self.parts.values(), key=lambda part: not part.is_planned):
            try:
                if wildcards.digest in part.recipes:
                    return part
            except InputError:
                continue  # That part cannot run with these settings, and says so if asked for.
        sys.exit(
            f"{ERROR}The settings and the code do not give the recipe {wildcards.digest}. If they "
            "were edited while this job waited, run the same command again."
        )

    def _recipe_for_job(self, wildcards: Wildcards) -> dict[str, Any]:
        return self.part_of(wildcards).recipes[wildcards.digest].for_job()

    def path(self, wildcards: Wildcards, name: str) -> str:
        """Where a job finds the file of a documented name."""
        return f"results/{self.part_of(wildcards).planner.recipe(name).path(name)}"

    def request(self, wildcards: Wildcards, ancient: Callable[[str], str]) -> list[str]:
        """The inputs of a documented path: the stored files behind it, and the run's stamp.

        The stamp is newer than the path if that shows something else. Snakemake's own records
        could tell so too, but they do not travel with the results.
        """
        part = self.parts[wildcards.part.rstrip("/")]
        with plain_errors():
            files = part.files
        if wildcards.name != MANIFEST:
            if wildcards.name not in files:
                return self._not_in_study(part, wildcards.name)
            files = {wildcards.name: files[wildcards.name]}
        self.asked |= {recipe.digest: recipe for recipe in with_inputs(files.values())}
        paths = {name: recipe.path(name) for name, recipe in files.items()}
        inputs = [ancient(f"results/{path}") for path in paths.values()]

        stamp = (SCRATCH / f"show-{part.run}").absolute()
        shown = showing.is_shown(self.results, part.name, part.run, paths)
        if not (shown and stamp.exists()):
            with atomic_path(stamp) as temporary:
                temporary.write_text(uuid.uuid4().hex)  # Snakemake compares its content too.
        return [*inputs, ancient(str(stamp)) if shown else str(stamp)]

    def _not_in_study(self, part: Part, name: str) -> list[str]:
        """An input that is never there, so that Snakemake turns to the user's own rule or file.

        What a run with other settings has left must not pass for such a file.
        """
        lack = f"With these settings, the study has no {name}."
        if name in showing.shown_hashes(self.results, part.name):
            raise InputError(lack)
        return [lack]

    def begin(self, digests: Collection[str]) -> None:
        """Note the jobs that are about to run, and say how many are spared."""
        if self._workflow.executor_plugin.name == "slurm":
            folders = {os.getcwd(), str(self._workflow.workdir_init)}
            preemption.requeue_in_background(folders, self.started)
        self.due = [recipe for digest, recipe in self.asked.items() if digest in digests]
        if self.asked:
            print(reuse.opening(self.results, self.asked, digests), file=sys.stderr)

    def record_usage(self) -> None:
        usage.record(self.results, self.due, self.started)

    def say_what_was_repeated(self) -> None:
        text = reuse.repeated(self.results, self.asked, self.started)
        if text:
            print(text, file=sys.stderr)


def _settings(given: Config, imported: bool) -> Config:
    files = _config_files()
    if imported:
        known = reading.load()
        others = [str(key) for key in given if key not in known]
        if others:
            print(f"funestim: not its settings, so ignored: {', '.join(others)}", file=sys.stderr)
        given = {key: value for key, value in given.items() if key in known}
    else:
        for path in files:
            reading.read(path)  # Snakemake keeps the last of a repeated key, in silence.
    folders = [path.parent for path in reversed(files)]
    return reading.load(reading.interpret(given, *folders, Path.cwd()))


def _config_files() -> list[Path]:
    """Those on Snakemake's command line. A path in a file counts from that file's folder."""
    parser = argparse.ArgumentParser(add_help=False, allow_abbrev=False)
    parser.add_argument("--configfile", "--configfiles", nargs="*", default=[])
    found = []
    for name in parser.parse_known_args()[0].configfile:
        # By now, --directory has moved the process away from where it started.
        places = [Path(name), Path(os.environ.get("PWD", "."), name)]
        found += [path.resolve() for path in places if path.is_file()][:1]
    return found


def _prepare_jobs() -> None:
    os.environ.update(_MEMORY | os.environ)
    if shlex.quote(sys.executable) != sys.executable:
        # Snakemake puts this path into shell commands unquoted, where a space would split it.
        folder, sys.executable = os.path.split(sys.executable)
        os.environ["PATH"] = os.pathsep.join([folder, *os.get_exec_path()])
    older.unlink_snakemakes_records()
