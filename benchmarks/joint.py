"""Several variables: error and coverage on simulated truth, and the time and memory of a fit."""

import argparse
import time
import tracemalloc
import warnings
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from itertools import chain

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

import funestim as fe
from benchmarks.timing import threads
from funestim.core.arrays import Floats, Ints

TIMES = np.linspace(0, 1, 121)
SCORED = slice(None, None, 4)
NEW_IDS = 300
FOLDS = 3
COSINE_SDS = (1, 0.9, 0.6, 0.3)  # Of the scores of smooth curves.
LAG_STEPS = 24  # A fifth of the domain, in steps of TIMES.
NOISE_SD = 0.4
HIDDEN = "y0"  # The variable that is predicted from its first visit and the other variables.


@dataclass(frozen=True)
class Design:
    """A way to simulate several variables.

    ``link`` correlates the variables' curves, and ``noise_link`` their noise at one visit.
    ``curves_each`` is the number of ids of a subject. ``kind`` is one of:

    - "smooth": sums of cosines, where the scores of the same cosine are linked;
    - "crossed": the same, but a cosine is linked to the next cosine of the next variable;
    - "rough": Ornstein–Uhlenbeck paths;
    - "lagged": the same, but each variable runs ``LAG_STEPS`` ahead of the one before.
    """

    kind: str = "rough"
    link: float = 0.6
    noise_link: float = 0.0
    ids: int = 300
    variables: int = 5
    points: int = 6
    same_times: bool = True
    curves_each: int = 1


DESIGNS = {
    "unrelated, rough": Design(link=0),
    "unrelated, smooth": Design("smooth", link=0),
    "unrelated, 50 ids": Design(link=0, ids=50),
    "only the noise is shared": Design("smooth", link=0, noise_link=0.7),
    "rough": Design(),
    "rough, 50 ids": Design(ids=50),
    "smooth, shared noise": Design("smooth", noise_link=0.5),
    "unlike components are linked": Design("crossed", link=0.8, variables=3),
    "one variable lags another": Design("lagged", link=0.9, variables=2),
    "own times": Design(same_times=False),
    "100 ids, 60 visits": Design(link=0.8, noise_link=0.5, ids=100, variables=2, points=60),
    "50 subjects of 4 ids": Design(ids=200, variables=3, curves_each=4),
}


def paths(design: Design, count: int, rng: np.random.Generator) -> Floats:
    """Centred curves at ``TIMES``, of shape (variables, count, times)."""
    if design.kind in ("smooth", "crossed"):
        return _smooth_paths(design, count, rng)
    return _rough_paths(design, count, rng)


def _smooth_paths(design: Design, count: int, rng: np.random.Generator) -> Floats:
    frequencies = np.arange(len(COSINE_SDS))
    cosines = np.cos(np.pi * np.outer(frequencies, TIMES))
    scores = _linked(design.link, (design.variables, count, len(cosines)), rng)
    if design.kind == "crossed":
        for variable in range(design.variables):
            scores[variable] = np.roll(scores[variable], shift=variable, axis=-1)
    return (scores * COSINE_SDS) @ cosines


def _rough_paths(design: Design, count: int, rng: np.random.Generator) -> Floats:
    lag = LAG_STEPS if design.kind == "lagged" else 0
    # The paths run past the domain, so that each variable can take a later window.
    time_step = TIMES[1]
    extended_times = np.arange(len(TIMES) + lag * design.variables) * time_step
    covariance = np.exp(-2 * np.abs(extended_times[:, None] - extended_times))
    normals = _linked(design.link, (design.variables, count, len(extended_times)), rng)
    extended_paths = normals @ np.linalg.cholesky(covariance).T
    windows = []
    for variable in range(design.variables):
        start = variable * lag
        windows.append(extended_paths[variable, :, start : start + len(TIMES)])
    return np.array(windows)


def _visits(design: Design, rng: np.random.Generator) -> Ints:
    """Increasing indices into ``TIMES``, of shape (variables, ids, points)."""
    # Sorting random keys shuffles each curve's times: the first few are a sample without repeats.
    keys = rng.random((design.variables, design.ids, len(TIMES)))
    shuffled = keys.argsort()
    visits = np.sort(shuffled[..., : design.points])
    if design.same_times:
        visits[1:] = visits[0]
    return visits


def draw(design: Design, seed: int, prefix: str = "") -> tuple[dict[str, fe.Curves], Floats]:
    """Each variable's noisy points, and the true curves, of shape (variables, ids, times)."""
    rng = np.random.default_rng(seed)
    truth = paths(design, design.ids, rng)
    subjects = None
    if design.curves_each > 1:
        owners = np.arange(design.ids) // design.curves_each
        subject_paths = paths(design, owners[-1] + 1, rng)
        truth = (truth + subject_paths[:, owners]) / np.sqrt(2)
        subjects = [f"{prefix}{owner}" for owner in owners]
    truth += np.sin(4 * TIMES)
    visits = _visits(design, rng)
    noise = NOISE_SD * _linked(design.noise_link, visits.shape, rng)
    values = np.take_along_axis(truth, visits, axis=-1) + noise
    variables = {}
    for variable in range(design.variables):
        times = TIMES[visits[variable]]
        curves = fe.Curves.from_lists(times, values[variable], (0, 1), subject=subjects)
        variables[f"y{variable}"] = curves
    return variables, truth


def first_visit(curves: fe.Curves) -> fe.Curves:
    """The curves, hidden after their first points."""
    first = curves.offsets[:-1]
    offsets = np.arange(len(curves) + 1)
    return replace(curves, times=curves.times[first], values=curves.values[first], offsets=offsets)


def scored(model: fe.JointModel, design: Design, seed: int) -> Floats:
    """The scores on new ids, of shape (2, 4).

    The rows are for all variables, and for the hidden one. The columns are those of ``_scores``.
    """
    new, truth = draw(replace(design, ids=NEW_IDS), seed, "new")
    true_curves = dict(zip(new, truth[..., SCORED], strict=True))
    with_hidden = new | {HIDDEN: first_visit(new[HIDDEN])}
    of_all = _scores(model, new, true_curves)
    of_hidden = _scores(model, with_hidden, {HIDDEN: true_curves[HIDDEN]})
    return np.array([of_all, of_hidden])


def _scores(model: fe.JointModel, given: dict[str, fe.Curves], truths: dict[str, Floats]) -> Floats:
    """The joint and the separate mean squared error, then the joint and the separate coverage.

    ``truths`` holds the variables to score, each of shape (ids, scored times).
    """
    joint_predictions = model.predict(given, TIMES[SCORED])
    pointwise: list[list[ArrayLike]] = []  # Its axes are (variables, scores, ids, times).
    for name, truth in truths.items():
        joint = joint_predictions[name]
        separate = model.models[name].predict(given[name], TIMES[SCORED])
        predictions = (joint, separate)
        squared_errors = [(each.values - truth) ** 2 for each in predictions]
        covered = [(each.lower <= truth) & (truth <= each.upper) for each in predictions]
        pointwise.append([*squared_errors, *covered])
    variable_axis = 0
    id_axis = 2
    time_axis = 3
    return np.mean(np.array(pointwise), axis=(variable_axis, id_axis, time_axis))


def accuracy(replications: int, seed: int) -> Iterator[str]:
    """A table's lines, with a row for each design."""
    yield "| Design | Error ratio | Coverage (separate) | Hidden: error ratio | Hidden: coverage |"
    yield "|---|---|---|---|---|"
    for name, design in DESIGNS.items():
        scores = []
        for replication in range(replications):
            fit_seed = seed + 2 * replication  # The next seed draws the new ids.
            variables, _ = draw(design, fit_seed)
            scores.append(scored(fe.fit(variables), design, fit_seed + 1))
        mean_scores = np.mean(scores, axis=0)
        cells = []
        for joint_error, separate_error, joint_coverage, separate_coverage in mean_scores:
            cells.append(f"{joint_error / separate_error:.3f}")
            cells.append(f"{joint_coverage:.1%} ({separate_coverage:.1%})")
        yield f"| {name} | {' | '.join(cells)} |"


def speed(seed: int) -> Iterator[str]:
    """A table's lines, with a row for each size."""
    yield "| Ids | Variables | Points | `fit` | `predict` | Peak memory of both |"
    yield "|---|---|---|---|---|---|"
    for points in (6, 30):  # Loads the compiled loops.
        fe.fit(draw(Design(ids=40, variables=2, points=points), seed)[0]).predict()
    for ids, count, points in (
        (300, 5, 6),
        (3000, 5, 6),
        (300, 5, 15),
        (300, 5, 100),
        (300, 12, 6),
    ):
        variables = draw(Design(noise_link=0.5, ids=ids, variables=count, points=points), seed)[0]
        start = time.process_time()
        model = fe.fit(variables)
        middle = time.process_time()
        model.predict()
        seconds = f"{middle - start:.2f} s | {time.process_time() - middle:.2f} s"
        tracemalloc.start()  # It slows the work, which is therefore done again.
        fe.fit(variables).predict()
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        yield f"| {ids:,} | {count} | {points} | {seconds} | {peak / 1e6:.0f} MB |"


def hidden_in(path: str, seed: int) -> Iterator[str]:
    """The hidden variable's error ratio on a table, for ids that were left out of the fit."""
    table = pd.read_csv(path)
    ids, times, *names = table.columns
    domain = table[times].min(), table[times].max()
    read = partial(fe.Curves.from_frame, id=ids, time=times, value=names, domain=domain, as_is=True)
    order = np.random.default_rng(seed).permutation(table[ids].unique())
    errors = []  # Its axes are (folds, variables, joint or separate).
    for fold in range(FOLDS):
        left_out = table[ids].isin(order[fold::FOLDS])
        training = read(table[~left_out])
        new = read(table[left_out])
        model = fe.fit(training)
        errors.append([_later_errors(model, new, name) for name in names])
    joint_errors, separate_errors = np.sum(errors, axis=0).T
    ratios = joint_errors / separate_errors
    yield ", ".join(f"{name} {ratio:.2f}" for name, ratio in zip(names, ratios, strict=True))


def _later_errors(model: fe.JointModel, new: dict[str, fe.Curves], name: str) -> list[float]:
    """The joint and the separate sum of squares, at one variable's points after the first."""
    curves = new[name]
    errors = []
    first = first_visit(curves)
    grid, columns = np.unique(curves.times, return_inverse=True)
    joint = model.predict(new | {name: first}, {name: grid})[name]
    separate = model.models[name].predict(first, grid)
    first_points = curves.offsets[:-1]
    for prediction in (joint, separate):
        row_of_curve = np.array([prediction.ids.index(label) for label in curves.labels])
        rows = row_of_curve[curves.curve_index]
        squares = (prediction.values[rows, columns] - curves.values) ** 2
        errors.append(np.delete(squares, first_points).sum())
    return errors


def _linked(link: float, shape: tuple[int, ...], rng: np.random.Generator) -> Floats:
    """Standard normals, with the correlation ``link`` along the first axis."""
    shared = rng.normal(size=shape[1:])
    independent = rng.normal(size=shape)
    return np.sqrt(link) * shared + np.sqrt(1 - link) * independent


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks joint", description=__doc__)
    parser.add_argument("--only", choices=("accuracy", "speed"), help="measure only this part")
    parser.add_argument("--replications", type=int, default=5, help="data sets for each design")
    parser.add_argument("--seed", type=int, default=1000)
    parser.add_argument("--table", help="instead, hide each variable of this CSV: id, time, values")
    args = parser.parse_args()
    warnings.simplefilter("ignore", fe.FunestimWarning)
    tables = {"accuracy": accuracy(args.replications, args.seed), "speed": speed(args.seed)}
    chosen = [table for name, table in tables.items() if args.only in (None, name)]
    if args.table:
        chosen = [hidden_in(args.table, args.seed)]
    with threads(1):
        for table in chosen:
            for line in chain(table, [""]):
                print(line, flush=True)


if __name__ == "__main__":
    main()
