"""One data set of a finished study, made again and set beside what was stored."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from funestim.core.curves import Curves
from funestim.core.errors import InputError
from funestim.simulation.process import Process
from funestim.study import manifest, plan, scoring
from funestim.study.datasets import Key, read_datasets
from funestim.study.draws import Draws
from funestim.study.scoring import Fit, Scorer
from funestim.study.settings import Study
from funestim.study.storage import read_table

# One machine gives the same bits again. Another may round its sums differently.
TOLERANCE = 1e-6


@dataclass(frozen=True, eq=False)
class Inspection:
    """``fits`` is by method and then by target. ``errors`` has each ISE, stored and rebuilt."""

    experiment: str
    key: Key
    process: Process
    curves: Curves
    data_state: str
    fits: dict[str, dict[str, Fit]]
    errors: pd.DataFrame


def inspect(
    results: Path, experiment: str, key: Key, labels: list[str] | None = None
) -> Inspection:
    """Simulate a data set from its seed, and run the study's methods on it."""
    study = Study.from_config(manifest.read(results)["config"])
    _require("experiment", experiment, study.experiments)
    _require("N", key.N, study.experiments[experiment].N)
    _require("m", key.m, study.experiments[experiment].m)
    for label in labels or ():
        _require("method", label, study.labels(experiment))
    if not 1 <= key.replicate <= study.replications:
        raise InputError(f"The replicates run from 1 to {study.replications}, not {key.replicate}.")

    layout = plan.Plan(study, str(results))
    batch = next(batch for batch in layout.batches if key.replicate in plan.replicates(batch))
    names = {"root": results, "experiment": experiment, "batch": batch}
    process = Process.load(plan.PROCESS.format(**names))
    curves = Draws(**layout.draws(experiment, batch)).curves(process, key)

    fits, rows = {}, []
    for label in labels or study.labels(experiment):
        scorer = Scorer(experiment, label, process, layout.fitting(experiment, label, batch))
        # As in a job, each method gets curves of its own, with nothing computed on them yet.
        fits[label] = scorer.fits(key, curves.with_values(curves.values))
        rows += scorer.rows(key, fits[label])
    rebuilt = pa.table(list(zip(*rows, strict=True)), schema=scoring.SCHEMA).to_pandas()
    errors = _beside_stored(rebuilt, results / "tables" / "ise.parquet")
    state = _data_state(curves, Path(plan.DATASETS.format(**names)), key)
    return Inspection(experiment, key, process, curves, state, fits, errors)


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
