"""One data set of a finished study, made again and set beside what was stored."""

import multiprocessing
import sys
from collections.abc import Collection, Iterator, Sequence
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
from funestim.study.audit.differences import changed_libraries, listed, origin
from funestim.study.audit.history import results_of
from funestim.study.config import reading
from funestim.study.config.settings import Config, Method, Study
from funestim.study.data.datasets import Key, read_datasets
from funestim.study.data.draws import Draws
from funestim.study.data.parquet import read_table
from funestim.study.data.processes import load_process
from funestim.study.scoring import measuring
from funestim.study.scoring.measuring import Measurer, Row
from funestim.study.scoring.metrics import load_metric
from funestim.study.scoring.scorer import SCHEMA, MethodScorer, Outcome, Truth
from funestim.study.store import code, manifest
from funestim.study.store.hashing import library_versions

# One machine gives the same bits again. Another may round its sums differently.
TOLERANCE = 1e-6
_ERRORS = "tables/ise.parquet"
_METRICS = "tables/metrics.parquet"


@dataclass(frozen=True, eq=False)
class Inspection:
    """``fits`` is by method and then by target. ``errors`` has each ISE, stored and rebuilt.

    ``metrics`` has the other metrics likewise, apart from the time. ``titles`` has what each of
    the run's methods is called. If anything differs, ``cause`` says why.
    """

    experiment: str
    key: Key
    process: Process
    curves: Curves
    data_state: str
    fits: dict[str, dict[str, Outcome]]
    errors: pd.DataFrame
    metrics: pd.DataFrame
    titles: dict[str, str]
    cause: str


def inspect(
    results: Path, experiment: str, key: Key, labels: list[str] | None = None
) -> Inspection:
    """Simulate a data set from its seed, and run the study's methods on it."""
    about = manifest.read(results)
    if "config" not in about:
        raise InputError(f"The run in {results} ended before its settings were recorded.")
    beside = results_of(results).parent  # A packed run has its methods' files there.
    settings = reading.with_paths(about["config"], lambda path, _: reading.absolute(path, beside))
    study = Study.from_config(settings)
    labels = _methods_on(study, experiment, key, labels)

    batch = study.batch_of(experiment, key.replicate)
    process_file = f"processes/{experiment}.npz"
    datasets_file = f"datasets/{experiment}/{batch}.parquet"
    process = load_process(results / process_file, study.experiments[experiment].process_file)
    draws = study.draws(experiment, batch)
    curves = Draws(**draws).curves(process, key)

    measured = [load_metric(name, file) for name, file in study.metrics.items()]
    fits = {}
    error_rows = []
    metric_rows: list[Row] = []
    for label in labels:
        method = study.methods[label]
        options = study.options(experiment, label)
        scorer = MethodScorer(
            process, experiment, label, method.estimator, options, draws, study.epsilon
        )
        measurer = Measurer(scorer, measured)
        if method.is_file:
            # The truth alone goes along, since a user's process would not pickle.
            truth = Truth(process.grid, process.mean, process.covariance)
            fits[label], own_rows = _score_apart(replace(scorer, process=truth), key, curves)
        else:
            fits[label] = measurer.fits(key, curves)
            own_rows = scorer.rows(key, fits[label])
        error_rows += own_rows
        metric_rows += measurer.metric_rows(key, fits[label])
    errors = _beside_stored(error_rows, SCHEMA, results / _ERRORS, "epsilon", "ise")
    metrics = _beside_stored(metric_rows, measuring.SCHEMA, results / _METRICS, "metric", "value")
    state = _data_state(curves, results / datasets_file, key)

    differing = pd.concat([errors, metrics]).query("state == 'DIFFERENT'")["method"].unique()
    cause = ""
    if state == "DIFFERENT" or len(differing):
        suspects = [] if state == "DIFFERENT" else [study.methods[label] for label in differing]
        cause = _cause(results, about, [process_file, datasets_file, _ERRORS, _METRICS], suspects)
    return Inspection(
        experiment, key, process, curves, state, fits, errors, metrics, study.titles, cause
    )


def _methods_on(study: Study, experiment: str, key: Key, named: list[str] | None) -> list[str]:
    """The methods that were scored on a data set, or the ``named`` ones, which must have been."""
    _require("experiment", experiment, study.experiments)
    _require("N", key.N, study.experiments[experiment].N)
    _require("m", key.m, study.experiments[experiment].m)
    if named:
        named = [label for name in named for label in _variants(study, name) or [name]]
    for label in named or ():
        _require("method", label, study.labels(experiment))
    counts = {label: study.count(experiment, label) for label in named or study.labels(experiment)}
    most = max(counts.values())
    if not 1 <= key.replicate <= most:
        raise InputError(f"The replicates run from 1 to {most}, not {key.replicate}.")
    for label in named or ():
        if counts[label] < key.replicate:
            raise InputError(
                f"The replicates of {label} run from 1 to {counts[label]}, not {key.replicate}."
            )
    return [label for label, count in counts.items() if key.replicate <= count]


def _variants(study: Study, family: str) -> list[str]:
    return [label for label, method in study.methods.items() if method.family == family]


_Scored = tuple[dict[str, Outcome], list[Row]]


def _score_apart(scorer: MethodScorer, key: Key, curves: Curves) -> _Scored:
    """In a process of its own, as in its job, so that no method meets what another has left."""
    context = multiprocessing.get_context("fork" if sys.platform == "linux" else "spawn")
    with ProcessPoolExecutor(1, context) as apart:
        try:
            return apart.submit(_score_plainly, scorer, key, curves).result()
        except BrokenProcessPool as error:
            raise FunestimError(f"The process of {scorer.label} died.") from error


def _score_plainly(scorer: MethodScorer, key: Key, curves: Curves) -> _Scored:
    """Without a method's own objects, which may not pickle. The figure needs only our risks."""
    try:
        with one_blas_thread():
            fits = scorer.fits(key, curves)
    finally:
        # As it ends, this process would wait for ever on a pool that the method has left open.
        for worker in multiprocessing.active_children():
            worker.terminate()
    rows = scorer.rows(key, fits)
    for target, fit in fits.items():
        if getattr(fit.result, "risk", None) is None:
            fits[target] = replace(fit, result=None)
    return fits, rows


def _cause(results: Path, about: Config, names: Sequence[str], suspects: Collection[Method]) -> str:
    """Why the data set, or the errors of the ``suspects``, differ. ``names`` were read for it."""
    known = about["artefacts"]
    for name in filter(known.__contains__, names):
        if manifest.state(results / name, known[name]["sha256"]) == "changed":
            return f"{results / name} was changed after it was made."
    causes = list(_changed_code(results_of(results).parent, about, suspects))
    versions = changed_libraries(about.get("packages", {}), library_versions())
    if versions:
        causes.append(f"The libraries differ: {', '.join(versions)}.")
    return " ".join(causes) or (
        "The files and the code are the same. Does a method draw unseeded numbers, or read a file "
        "that its `files` do not list?"
    )


def _changed_code(beside: Path, about: Config, suspects: Collection[Method]) -> Iterator[str]:
    if "code" in about:
        homes = ("experiments/", "metrics/", *(f"methods/{each.family}/" for each in suspects))
        own = {name: beside / at for name, at in about["origins"].items() if name.startswith(homes)}
        theirs = [str(at) for name, at in own.items() if not code.means(at, about["code"][name])]
        ours = code.changed_since(about["code"])
        ours_differs = bool(ours)
        detail = f" in {listed(ours)}"
    else:  # The first two releases kept no hash of each file, so only dates can tell.
        theirs = [str(path) for path in _own_files(suspects) if _is_newer(path, about)]
        ours_differs = not theirs
        detail = ""
    if theirs:
        yield f"Changed since the run: {listed(theirs)}."
    if ours_differs:
        yield (
            f"The files are as they were made, but the code differs{detail}: they come from "
            f"{origin(about)}. Inspect with that code, or run again."
        )


def _own_files(methods: Collection[Method]) -> list[Path]:
    return [Path(method.estimator) for method in methods if method.is_file]


def _is_newer(path: Path, about: Config) -> bool:
    if "date" not in about:
        return False
    return path.stat().st_mtime > datetime.fromisoformat(about["date"]).timestamp() + 1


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


def _beside_stored(
    found: Sequence[Row], schema: pa.Schema, path: Path, kind: str, value: str
) -> pd.DataFrame:
    """The column ``kind`` tells apart the rows of one fit, and ``value`` is the one compared."""
    shown = ["target", "method", kind, "stored", "rebuilt", "state", "reason"]
    if not found:
        return pd.DataFrame(columns=shown)
    rebuilt = pa.table(list(zip(*found, strict=True)), schema=schema).to_pandas()
    place = ["experiment", *Key._fields, "target", "method", kind]
    stored = read_table(path)[[*place, value]].rename(columns={value: "stored"})
    rows = rebuilt.rename(columns={value: "rebuilt"}).merge(stored, "left", place, indicator=True)
    pairs = zip(*(rows[column].to_numpy() for column in ("stored", "rebuilt")), strict=True)
    rows["state"] = np.where(rows["_merge"] == "both", [_state(*p) for p in pairs], "DIFFERENT")
    rows = rows.sort_values("target", ascending=False, kind="stable")
    return rows[shown]
