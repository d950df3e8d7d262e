"""One data set of a finished study, made again and set beside what was stored."""

import multiprocessing
import sys
from collections.abc import Iterator, Sequence
from concurrent.futures.process import BrokenProcessPool, ProcessPoolExecutor
from dataclasses import dataclass, replace
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from funestim.core.curves import Curves
from funestim.core.errors import FunestimError, InputError
from funestim.core.threads import one_blas_thread
from funestim.simulation.process import Process
from funestim.study import config, manifest, plan, scoring
from funestim.study.audit.differences import changed_libraries, listed, origin
from funestim.study.audit.runs import results_of
from funestim.study.datasets import Key, read_datasets
from funestim.study.draws import Draws
from funestim.study.hashing import library_versions
from funestim.study.scoring import Contestant, Outcome
from funestim.study.settings import Config, Study
from funestim.study.storage import read_table
from funestim.study.tasks import Task

# One machine gives the same bits again. Another may round its sums differently.
TOLERANCE = 1e-6
_SOURCES = (plan.PROCESS, plan.DATASETS, plan.TABLE.format(table="ise"))
_Scored = tuple[dict[str, Outcome], list[tuple[Any, ...]]]


@dataclass(frozen=True, eq=False)
class Inspection:
    """``fits`` is by method and then by target. ``errors`` has each ISE, stored and rebuilt.

    If anything differs, ``cause`` says why.
    """

    experiment: str
    key: Key
    process: Process
    curves: Curves
    data_state: str
    fits: dict[str, dict[str, Outcome]]
    errors: pd.DataFrame
    cause: str


def inspect(
    results: Path, experiment: str, key: Key, labels: list[str] | None = None
) -> Inspection:
    """Simulate a data set from its seed, and run the study's methods on it."""
    if "config" not in (about := manifest.read(results)):
        raise InputError(f"The run in {results} ended before its settings were recorded.")
    beside = results_of(results).parent  # A packed run has its methods' files there.
    settings = config.with_paths(about["config"], lambda path, _: config.absolute(path, beside))
    study = Study.from_config(settings)
    _require("experiment", experiment, study.experiments)
    _require("N", key.N, study.experiments[experiment].N)
    _require("m", key.m, study.experiments[experiment].m)
    for label in labels or ():
        _require("method", label, study.labels(experiment))
    most = max(study.count(experiment, label) for label in labels or study.labels(experiment))
    if not 1 <= key.replicate <= most:
        raise InputError(f"The replicates run from 1 to {most}, not {key.replicate}.")
    for label in labels or ():
        if (count := study.count(experiment, label)) < key.replicate:
            raise InputError(
                f"The replicates of {label} run from 1 to {count}, not {key.replicate}."
            )

    layout = plan.Plan(study)
    batch = layout.batch_of(key.replicate, experiment)
    names = [name.format(experiment=experiment, batch=batch) for name in _SOURCES]
    process = Process.load(results / names[0])
    curves = Draws(**layout.draws(experiment, batch)).curves(process, key)

    fits, rows = {}, []
    tasks = {
        label: layout.scores(experiment, label, layout.batch_of(key.replicate, experiment, label))
        for label in labels or study.labels(experiment)
        if key.replicate <= study.count(experiment, label)
    }
    for label, task in tasks.items():
        scorer = Contestant(process, {**task.settings, **task.whereabouts})
        score = _score_apart if study.methods[label].is_file else _score
        fits[label], own = score(scorer, key, curves)
        rows += own
    rebuilt = pa.table(list(zip(*rows, strict=True)), schema=scoring.SCHEMA).to_pandas()
    errors = _beside_stored(rebuilt, results / names[2])
    state = _data_state(curves, results / names[1], key)
    suspects = [tasks[label] for label in errors.query("state == 'DIFFERENT'")["method"].unique()]
    if state == "DIFFERENT":
        suspects = [layout.datasets(experiment, batch)]
    cause = _cause(results, about, names, suspects) if suspects else ""
    return Inspection(experiment, key, process, curves, state, fits, errors, cause)


def _score(scorer: Contestant, key: Key, curves: Curves) -> _Scored:
    fits = scorer.fits(key, curves)
    return fits, scorer.rows(key, fits)


def _score_apart(scorer: Contestant, key: Key, curves: Curves) -> _Scored:
    """In a process of its own, as in its job, so that no method meets what another has left."""
    context = multiprocessing.get_context("fork" if sys.platform == "linux" else "spawn")
    with ProcessPoolExecutor(1, context) as apart:
        try:
            return apart.submit(_score_plainly, scorer, key, curves).result()
        except BrokenProcessPool as error:
            raise FunestimError(f"The process of {scorer.settings['method']} died.") from error


def _score_plainly(scorer: Contestant, key: Key, curves: Curves) -> _Scored:
    """Without a method's own objects, which may not pickle. The figure needs only our risks."""
    with one_blas_thread():
        fits, rows = _score(scorer, key, curves)
    for target, fit in fits.items():
        if getattr(fit.result, "risk", None) is None:
            fits[target] = replace(fit, result=None)
    return fits, rows


def _cause(results: Path, about: Config, names: list[str], tasks: Sequence[Task]) -> str:
    """Why the ``tasks`` no longer give what they stored. ``names`` are the files that were read."""
    known = about["artefacts"]
    for name in filter(known.__contains__, names):
        if manifest.state(results / name, known[name]["sha256"]) == "changed":
            return f"{results / name} was changed after it was made."
    causes = list(_changed_code(about, tasks))
    if versions := changed_libraries(about.get("packages", {}), library_versions()):
        causes.append(f"The libraries differ: {', '.join(versions)}.")
    return " ".join(causes) or (
        "The files and the code are the same. Does a method draw unseeded numbers, or read a file "
        "that its `files` do not list?"
    )


def _changed_code(about: Config, tasks: Sequence[Task]) -> Iterator[str]:
    code = {name: source for task in tasks for name, source in task.code.items()}
    ours = [name for name in code if name.startswith(("funestim/", "workflow/"))]
    if "code" in about:
        changed = [name for name in code if about["code"].get(name) != code[name].meaning]
        theirs = [str(code[name].path) for name in changed if name not in ours]
        ours = [name for name in changed if name in ours]
        detail = f" in {listed(ours)}"
    else:  # Earlier releases kept no hash of each file, so only dates and the commit can tell.
        ended = datetime.fromisoformat(about["date"]).timestamp() + 1 if "date" in about else 0
        paths = (code[name].path for name in code if name not in ours)
        theirs, detail = [str(path) for path in paths if 0 < ended < path.stat().st_mtime], ""
    if theirs:
        yield f"Changed since the run: {listed(theirs)}."
    if ours and (detail or not theirs):
        yield (
            f"The files are as they were made, but the code differs{detail}: they come from "
            f"{origin(about)}. Inspect with that code, or run again."
        )


def _require(name: str, value: Any, known: Any) -> None:
    if value not in known:
        choices = ", ".join(map(str, known))
        raise InputError(f"The study has no {name} {value}. Choose from: {choices}.")


def _state(stored: Any, rebuilt: Any) -> str:
    if np.array_equal(stored, rebuilt, equal_nan=True):
        return "identical"
    alike = np.shape(stored) == np.shape(rebuilt)
    close = alike and np.abs(stored - rebuilt).max() <= TOLERANCE * np.abs(rebuilt).max()
    return "close" if close else "DIFFERENT"


def _data_state(curves: Curves, path: Path, key: Key) -> str:
    if not path.exists():
        return "not stored"
    for _, stored in read_datasets(path, key):
        if np.array_equal(stored.offsets, curves.offsets):
            states = _state(stored.times, curves.times), _state(stored.values, curves.values)
            return max(states, key=["identical", "close", "DIFFERENT"].index)
    return "DIFFERENT"


def _beside_stored(rebuilt: pd.DataFrame, path: Path) -> pd.DataFrame:
    place = ["experiment", *Key._fields, "target", "method", "epsilon"]
    stored = read_table(path)[[*place, "ise"]].rename(columns={"ise": "stored"})
    rows = rebuilt.rename(columns={"ise": "rebuilt"}).merge(stored, "left", place, indicator=True)
    pairs = zip(*(rows[column].to_numpy() for column in ("stored", "rebuilt")), strict=True)
    rows["state"] = np.where(rows["_merge"] == "both", [_state(*p) for p in pairs], "DIFFERENT")
    rows = rows.sort_values("target", ascending=False, kind="stable")
    return rows[["target", "method", "epsilon", "stored", "rebuilt", "state", "reason"]]
