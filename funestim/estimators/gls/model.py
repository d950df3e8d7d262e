"""Fitting the coefficients, the covariance and the noise in turn. docs/gls.md has the formulas."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from funestim.core.arrays import Floats, Ints
from funestim.core.curves import Curves
from funestim.core.threads import one_blas_thread
from funestim.estimators.gls.basis import NODES, midpoints
from funestim.estimators.gls.care import Care
from funestim.estimators.gls.coefficients import Solution
from funestim.estimators.gls.completion import positive_part
from funestim.estimators.gls.conditional import unresolved_variance
from funestim.estimators.gls.crowding import crowded_nodes, eased
from funestim.estimators.gls.departure import fit_departure
from funestim.estimators.gls.detail import FINE_NODES, needs_detail
from funestim.estimators.gls.equations import Equations
from funestim.estimators.gls.events import Pile
from funestim.estimators.gls.fitted import Coefficients, MixedModel
from funestim.estimators.gls.later import Later
from funestim.estimators.gls.likelihood import CovarianceFit, Likelihood
from funestim.estimators.gls.sandwich import with_error
from funestim.estimators.gls.start import Start
from funestim.estimators.gls.subjects import fit_split
from funestim.estimators.gls.target import fit_target
from funestim.estimators.gls.visits import at_visits
from funestim.smoothing.interpolation import interpolate, locate

ROUNDS = 8  # One is the rule. Drop-out takes about four.
# What is left of the model in the final covariance, up to so many curves.
MODEL_SHARE, FEW_CURVES = 1 / 3, 50
CLEAR_GAIN = 30.0  # In deviance: what uneven nodes must gain over even ones, beyond any chance.
NOISE_CUTS = 4  # With subjects. More would go below any noise that the data could show.
MOST_FINE = 6  # Coefficients on fine nodes. The cost grows with their cube.


def units_of(curves: Curves) -> Ints:
    """The number of each curve's independent unit: its subject, or else itself."""
    if curves.subjects is None:
        return np.arange(len(curves))
    numbers: dict[str, int] = {}
    return np.array([numbers.setdefault(name, len(numbers)) for name in curves.subjects])


@one_blas_thread()
def fit(curves: Curves, design: Floats | None = None, serial: bool = False) -> MixedModel:
    """The model of curves on [0, 1].

    ``design`` has a row for each curve: a one, then its covariates. With ``serial``, the units are
    a sequence. The nodes are even, unless the times are crowded and nodes that follow them fit far
    better.
    """
    design = np.ones((len(curves), 1)) if design is None else design
    if (curves.values == curves.values[0]).all():
        zeros = np.zeros((len(NODES), len(NODES)))
        level = np.outer(np.eye(design.shape[1])[0], zeros[0] + curves.values[0])
        exact = Coefficients.exact(NODES, level)
        return MixedModel(exact, NODES, zeros, zeros[0, 1:], zeros[0, 1:], parameters=1.0)
    even, even_deviance = _fit(curves, design, serial)
    if (nodes := crowded_nodes(curves)) is None:
        return even
    nodes = eased(nodes)
    # Time is warped linearly within each cell, so the fit stays linear between its nodes.
    warped = replace(curves, times=np.interp(curves.times, nodes, NODES))
    model, deviance = _fit(warped, design, serial)
    if not deviance() < even_deviance() - CLEAR_GAIN:
        return even
    own = np.interp(model.coefficients.nodes, NODES, nodes)
    if model.visits is not None:
        model.visits[0] = np.interp(model.visits[0], NODES, nodes)
    return replace(model, coefficients=replace(model.coefficients, nodes=own), nodes=nodes)


def _fit(curves: Curves, design: Floats, serial: bool) -> tuple[MixedModel, Callable[[], float]]:
    """The model on even nodes, and its deviance in the values' own unit."""
    back = _orthonormaliser(design)
    design, units = design @ back, units_of(curves)
    given, pile = curves, Pile.of(curves)
    start = Start.of(curves, design, pile)
    curves, nodes, mean, parameters = start.curves, NODES, start.mean, start.parameters
    (cells, across), care = start.places, Care.of(curves, start.likelihood.row_count)
    for _ in range(ROUNDS):
        residuals = curves.values - Coefficients.exact(nodes, mean).at_points(curves, design)
        if nodes is NODES:
            likelihood = start.likelihood.less(design @ mean)
        else:
            likelihood = Likelihood(curves, residuals, NODES, start.places)
        parameters, target = fit_target(likelihood, start.noise_model, parameters, care.target)
        best = fit_departure(likelihood, start.noise_model, target, care.departure)
        split, noise = fit_split(
            likelihood, best.covariance, best.noise, units, NOISE_CUTS * care.ridge
        )
        if pile:
            even = fit_split(likelihood, *pile.evened(best.covariance, noise, cells), units)
            equations = Equations(likelihood, design, units, *even)
        elif nodes is FINE_NODES or (
            len(mean) <= MOST_FINE and needs_detail(curves, start.places, residuals, best)
        ):
            nodes, mean = FINE_NODES, interpolate(mean, nodes, FINE_NODES)
            fine = split.at(nodes), noise[locate(NODES, midpoints(nodes))[0]]
            equations = Equations(Likelihood(curves, residuals, nodes), design, units, *fine)
        else:
            equations = Equations(likelihood, design, units, split, noise, best.scores)
        solution = Later(Solution, equations, mean)  # A covariance seldom needs it.
        if equations.most_explained < care.mean or abs(solution().explained) < care.mean:
            break
        mean = solution().values

    scale, subjects = start.scale, bool(len(split.shares))
    coefficients = solution.then(with_error, scale * back, start.level, serial, bool(pile))
    plain = len(mean) == 1 and not (subjects or serial or pile) and curves.errors is None
    covariance = scale**2 * (split.total if subjects else _final_covariance(best, design))
    model = MixedModel(
        coefficients,
        NODES,
        covariance,
        scale**2 * noise,
        unresolved_variance(covariance) * 6 * np.mean(across * (1 - across)),
        scale * split.shared if subjects else None,
        solution.then(getattr, "parameters"),
        solution.then(getattr, "rough"),
        pile.bounds if pile else (-np.inf, np.inf),
        coefficients.then(at_visits, _own_copy(given)) if plain else None,
    )
    deviance = best.scores.deviance + 2 * len(residuals) * np.log(scale)
    return model, lambda: float(deviance - solution().explained)


def _own_copy(curves: Curves) -> Curves:
    """For work that is done later, when the caller may have changed its arrays."""
    return Curves(curves.times.copy(), curves.values.copy(), curves.offsets)


def _orthonormaliser(design: Floats) -> Floats:
    """T such that ``design`` T is orthonormal, with a constant first column.

    It is Löwdin's, which does not depend on the columns' order and units.
    """
    centring = np.eye(design.shape[1])
    centring[0, 1:] = -design[:, 1:].mean(axis=0)
    norms = np.linalg.norm(centred := design @ centring, axis=0)
    _, sizes, directions = np.linalg.svd(centred / norms, full_matrices=False)
    return centring @ ((directions.T / sizes) @ directions / norms[:, None])


def _final_covariance(best: CovarianceFit, design: Floats) -> Floats:
    """Most of an EM step, which leads to the sample covariance wherever the curves are well seen.

    The model's bias does not fall with N as the sample's error does, so its share must. It
    falls too if the step is beyond chance. The divisor N + 1 gives a variance its least squared
    error.
    """
    count, freedom = len(design), len(design) - design.shape[1]
    fitted = design.T @ best.scores.gradients
    excess = (best.scores.outer - fitted.T @ fitted) / freedom - best.scores.precision / count
    step = best.covariance @ excess @ best.covariance
    sample = best.covariance + (step + step.T) / 2
    chance = (sample.trace() ** 2 + np.vdot(sample, sample)) / count
    kept = MODEL_SHARE * min(1, FEW_CURVES / count) ** 2 * chance / max(chance, np.vdot(step, step))
    covariance = sample + kept * (best.covariance - sample)
    # The step keeps the eigenvalues positive, but for rounding.
    return positive_part(covariance) * freedom / (freedom + 2)
