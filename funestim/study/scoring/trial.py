"""Trying a method before the study does, so that a bad option stops a run at its start."""

import json
import os
import sys
from collections.abc import Collection, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path

import numpy as np

from funestim import estimators
from funestim.core.curves import Curves
from funestim.core.errors import FunestimError, InputError
from funestim.study.scoring import methods
from funestim.study.scoring.dependencies import Call, Notes, loading_only
from funestim.study.scoring.watching import loaded_files
from funestim.study.store.causes import PlanAgain


def defined_targets(estimator: str) -> list[str]:
    """Of "mean" and "covariance", those for which the method has a function."""
    module = methods.load(estimator)
    return [target for target in estimators.TARGETS if callable(getattr(module, target, None))]


def check_method(
    label: str,
    estimator: str,
    calls: Iterable[Call],
    planned_files: Collection[Path],
    planned_targets: Sequence[str] | None,
) -> None:
    """Try a user's method, and have the run planned again if it is not as the plan took it to be.

    ``planned_targets`` is None if the method's settings name its targets.
    """
    notes = Notes.on(estimator)
    with loading_only(planned_files, estimator):
        defined = defined_targets(estimator)
        as_planned = not (planned_targets and defined) or defined == planned_targets
        if not as_planned:
            notes.write_answer(defined, notes.files())
            calls = [call for call in calls if call[0] in defined]
        check_calls(label, estimator, calls, trial=True)
    if not as_planned:
        raise PlanAgain(
            f"{estimator} estimates the {' and the '.join(defined)}. Run the same command again."
        )


def check_calls(label: str, estimator: str, calls: Iterable[Call], *, trial: bool) -> None:
    """Check each target's options against their declaration, and by a ``trial`` on small data."""
    for target, options in calls:
        with _naming(label, target):
            function = getattr(methods.load(estimator), target, None)
            if function is None:
                raise InputError(f"{estimator} has no function `{target}`. Set its `targets`.")
            estimators.check_options(function, options, who="The estimator")
            if trial:
                grid = np.linspace(0, 1, 11)
                methods.attempt(partial(function, _small_data_set(), grid, **options))


@contextmanager
def _naming(label: str, target: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"In methods.{label}, for the {target}: {error}") from error


def _small_data_set() -> Curves:
    rng = np.random.default_rng(0)
    times = np.sort(rng.random((30, 20)))
    values = rng.normal(size=times.shape).cumsum(axis=1)
    return Curves(times.ravel(), values.ravel(), 20 * np.arange(31))


def answer(estimator: str, calls: Iterable[Call], notes: str) -> None:
    """Write into the folder ``notes`` what a method defines, and what it loads when it is tried."""
    with loaded_files() as loaded:
        targets = defined_targets(estimator)
        possible = [call for call in calls if call[0] in targets]
        with suppress(FunestimError):  # The rule `check` reports it.
            check_calls(estimator, estimator, possible, trial=True)
    Notes(Path(notes)).write_answer(targets, loaded)


if __name__ == "__main__":
    os.environ["FUNESTIM_THREADS"] = "1"  # As in a job.
    answer(**json.loads(sys.argv[1]))
