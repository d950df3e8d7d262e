"""The public functions. Most are a model, and one question to it."""

import os
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, overload

from numpy.typing import ArrayLike

from funestim import estimators
from funestim.core.curves import Curves
from funestim.core.errors import InputError
from funestim.core.results import CovarianceEstimate, MeanEstimate, Regularity
from funestim.model.answers.components import Components, require_count
from funestim.model.answers.difference import Difference, differences
from funestim.model.answers.prediction import Prediction
from funestim.model.checks.of_fit import Checks
from funestim.model.fit import Fit, build, default_method
from funestim.model.formula.design import first_group
from funestim.model.joint.joint_model import JointModel, fit_joint
from funestim.model.joint.linking import naming
from funestim.model.joint.matching import require_variables
from funestim.model.model import Model, components_of
from funestim.model.pooling import pool
from funestim.model.preparing import Choices
from funestim.model.storage import joint_saving, saving
from funestim.model.units import Units, require_curves


@overload
def fit(curves: Curves, method: str = ..., robust: bool | None = ..., **options: Any) -> Model: ...
@overload
def fit(
    curves: Mapping[str, Curves], method: str = ..., robust: bool | None = ..., **options: Any
) -> JointModel: ...
def fit(
    curves: Curves | Mapping[str, Curves],
    method: str = "gls",
    robust: bool | None = None,
    *,
    formula: str | None = None,
    serial: bool | None = None,
    log: bool = False,
    form: str | None = None,
    family: str | None = None,
    baseline: bool = False,
    **options: Any,
) -> Model | JointModel:
    """Fit a model once, to ask it many questions.

    Parameters
    ----------
    curves
        At least two curves. Or a dict with those of up to 12 variables, which are matched by id
        and fitted together, by gls. The other arguments then apply to each.
    method
        "gls" (ours), "gkp" (the paper's, as its authors compute it), "gkp-text" (as printed), or
        the competitors "cy" and "zw".
    robust
        True leaves out wild points, and lists them in ``model.wild_points``. False keeps them. By
        default, gls stops and lists them if a handful multiply the noise many times over.
    formula
        The curves' covariates that the mean depends on, such as "sex + age + sex:age". Curves that
        lack one are left out.
    serial
        The curves are a sequence, in their order, and neighbours may be alike. With subjects, the
        subjects are the sequence. By default, gls allows for a sequence if the data show one.
    log
        Fit the logarithms of positive values. Means are then geometric ones, in the values' unit,
        and effects are ratios.
    form
        "visits" leaves the mean and the effects free at each planned visit, as MMRM does. "smooth"
        penalises them. By default, "visits" if there are at most 12 times, and each arm has two
        subjects or curves at each.
    family
        "poisson" for counts, or "binomial" for values that are 0 or 1. Effects are then rate ratios
        or odds ratios of the population's average, and their limits allow for overdispersion.
    baseline
        Adjust for each curve's value at the first time, and describe the later times. That value is
        then a covariate named "baseline".
    **options
        The method's own. Each goes to the mean, the covariance or both, whichever takes it.

    Returns
    -------
    Model or JointModel

    Examples
    --------
    >>> import numpy as np, funestim as fe
    >>> rng = np.random.default_rng(0)
    >>> times, levels = rng.uniform(size=(100, 8)), rng.normal(size=(100, 1))
    >>> model = fe.fit(fe.Curves.from_lists(times, levels + rng.normal(0, 0.1, times.shape)))
    >>> model.scores(fe.Curves.from_lists([[0.2, 0.7]], [[3.0, 3.0]])).round()
    array([[3.]])
    """
    settings = Choices(robust, formula, serial, log, form=form, family=family, baseline=baseline)
    if isinstance(curves, Mapping):
        return fit_joint(curves, method, options, settings)
    return Model(build(curves, method, options, settings))


def load(path: str | os.PathLike[str]) -> Any:
    """Read a model that :meth:`Model.save` or :meth:`JointModel.save` wrote. Nothing in it is run.

    Parameters
    ----------
    path
        The file.

    Returns
    -------
    Model or JointModel
        It gives the same numbers as the one that was saved.

    Raises
    ------
    InputError
        If the file is no model, is damaged, or is of a later version of the format.

    Examples
    --------
    >>> import numpy as np, funestim as fe
    >>> rng = np.random.default_rng(0)
    >>> times = rng.uniform(0, 10, size=(100, 8))
    >>> values = times + rng.choice([-1, 1], (100, 1)) + rng.normal(0, 0.1, times.shape)
    >>> curves = fe.Curves.from_lists(times, values)
    >>> import tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     fe.fit(curves).save(f"{folder}/model.npz")
    ...     model = fe.load(f"{folder}/model.npz")
    >>> model.mean([2, 8]).values.round()
    array([2., 8.])
    """
    found = saving.read(path, joint_saving.restored)
    return Model(found.fit, found) if isinstance(found, Checks) else JointModel(*found)


def estimate_regularity(
    curves: Curves,
    points: ArrayLike | None = None,
    method: str = "gkp",
    *,
    robust: bool | None = None,
    **options: Any,
) -> Regularity:
    """Estimate the local regularity H, the Hölder constant L and the noise level σ.

    Parameters
    ----------
    curves
        At least two curves.
    points
        Times in the curves' units, or how many. By default, 20 points over the middle 60% of the
        domain.
    method
        "gkp" (the paper's, as its authors compute it), "gkp-text" (as printed) or "variogram"
        (ours, without presmoothing).
    robust
        Leave out wild points first.
    **options
        The method's own, such as ``presmoothing_bandwidth`` or ``noise="varying"``.

    Returns
    -------
    Regularity

    Examples
    --------
    >>> import numpy as np, funestim as fe
    >>> paths = np.random.default_rng(0).normal(size=(300, 400)).cumsum(axis=1)
    >>> curves = fe.Curves.from_lists([np.arange(400)] * 300, paths)
    >>> round(float(fe.estimate_regularity(curves).H.mean()), 1)  # Brownian motion has H = 1/2.
    0.6
    """
    _require_one(curves, "estimate_regularity")
    estimators.load(method, "regularity")
    settings = Choices(False if robust is None else robust, serial=False)
    fitted = Fit(curves, "gls" if method == "variogram" else method, {}, settings)
    return Model(fitted).regularity(points, **options)


def estimate_mean(
    curves: Curves,
    grid: ArrayLike | None = None,
    method: str | None = None,
    *,
    level: float | None = None,
    derivative: int = 0,
    robust: bool | None = None,
    serial: bool | None = None,
    log: bool = False,
    form: str | None = None,
    family: str | None = None,
    **options: Any,
) -> MeanEstimate:
    """Estimate the mean function.

    Parameters
    ----------
    curves
        At least two curves.
    grid
        Increasing times in the curves' units, or how many. By default, 101 across the domain.
    method
        "gls" (ours), "gkp" (the paper's, as its authors compute it), "gkp-text" (as printed), or
        the competitors "cy" and "zw". By default "gls", or "gkp" if one of its options is given.
    level
        Such as 0.95, for a pointwise interval and, by gls, a simultaneous band. The competitors
        have neither.
    derivative
        1 for the mean's slope, as in :meth:`Model.mean`.
    robust
        Leave out wild points first. :func:`fit` lists them.
    serial, log, form, family
        As for :func:`fit`.
    **options
        The method's own, such as ``kernel``, ``degree=1`` for local linear weights,
        ``noise="varying"`` or ``differentiable=True``.

    Returns
    -------
    MeanEstimate

    Warns
    -----
    FunestimWarning
        If the data contradict the estimate. Its ``notes`` say the same.

    References
    ----------
    Golovkine, Klutchnikoff and Patilea, *Adaptive estimation of irregular mean and covariance
    functions*, section 4.1.

    Examples
    --------
    >>> import numpy as np, funestim as fe
    >>> rng = np.random.default_rng(0)
    >>> times = rng.uniform(0, 24, size=(200, 30))
    >>> values = times / 6 + rng.normal(size=(200, 1)) + rng.normal(0, 0.3, times.shape)
    >>> fe.estimate_mean(fe.Curves.from_lists(times, values), grid=[6, 12, 18]).values.round()
    array([1., 2., 3.])
    """
    _require_one(curves, "estimate_mean")
    settings = Choices(robust, serial=serial, log=log, form=form, family=family)
    return model_for("mean", curves, method, options, settings).mean(grid, level, derivative)


def estimate_covariance(
    curves: Curves,
    grid: ArrayLike | None = None,
    method: str | None = None,
    *,
    robust: bool | None = None,
    **options: Any,
) -> CovarianceEstimate:
    """Estimate the covariance function on ``grid`` × ``grid``.

    Parameters
    ----------
    curves
        At least two curves.
    grid
        Increasing times in the curves' units, or how many. By default, 101 across the domain.
    method
        "gls" (ours), "gkp" (the paper's, as its authors compute it), "gkp-text" (as printed), or
        the competitors "cy" and "zw". By default "gls", or "gkp" if one of its options is given.
    robust
        Leave out wild points first. :func:`fit` lists them.
    **options
        The method's own, such as ``kernel``, ``bandwidth`` or ``noise="varying"``. No method has an
        interval for the covariance, so there is no ``level``.

    Returns
    -------
    CovarianceEstimate

    Warns
    -----
    FunestimWarning
        If the data contradict the estimate. Its ``notes`` say the same.

    References
    ----------
    Golovkine, Klutchnikoff and Patilea, *Adaptive estimation of irregular mean and covariance
    functions*, section 4.2.

    Examples
    --------
    >>> import numpy as np, funestim as fe
    >>> rng = np.random.default_rng(0)
    >>> times = rng.uniform(size=(200, 30))
    >>> values = rng.choice([-2, 2], size=(200, 1)) + rng.normal(0, 0.1, times.shape)
    >>> fe.estimate_covariance(fe.Curves.from_lists(times, values), [0.3, 0.7]).values.round()
    array([[4., 4.],
           [4., 4.]])
    """
    _require_one(curves, "estimate_covariance")
    return model_for("covariance", curves, method, options, Choices(robust)).covariance(grid)


def principal_components(
    covariance: CovarianceEstimate,
    curves: Curves | None = None,
    *,
    mean: MeanEstimate | None = None,
    count: int | None = None,
    explained: float | None = None,
) -> Components:
    """The eigenvalues and eigenfunctions of a covariance estimate, and the curves' scores.

    Parameters
    ----------
    covariance
        An estimate by any method. Its negative eigenvalues are dropped and its unknown pairs are
        filled in, with a note.
    curves
        The curves to score, old or new.
    mean
        What to subtract from them. By default, the mean of the curves that gave the covariance, by
        the same method. For a covariance that was built by hand, their own mean.
    count, explained
        Keep ``count`` components, or else the fewest with that share of the variance. By default,
        the fewest with 95%, less those that do not stand out from the noise.

    Returns
    -------
    Components

    Examples
    --------
    >>> import numpy as np, funestim as fe
    >>> rng = np.random.default_rng(0)
    >>> times, levels = rng.uniform(size=(100, 8)), rng.normal(size=(100, 1))
    >>> curves = fe.Curves.from_lists(times, levels + rng.normal(0, 0.1, times.shape))
    >>> components = fe.principal_components(fe.estimate_covariance(curves, method="gls"), curves)
    >>> components.scores.shape
    (100, 1)
    """
    for given in (covariance, curves, mean):
        _require_one(given, "principal_components")
    if not isinstance(covariance, CovarianceEstimate):
        raise InputError(
            f"Expected the result of estimate_covariance, got {type(covariance).__name__}."
        )
    if not (mean is None or isinstance(mean, MeanEstimate)):
        raise InputError(f"mean must be the result of estimate_mean, not {type(mean).__name__}.")
    if mean is not None and mean.derivative:
        raise InputError("mean must be the mean itself, not its derivative.")
    require_count(count, explained)
    if not (curves is None or isinstance(curves, Curves)):
        require_curves(curves)
    if curves is not None and mean is None and covariance.model is None:
        method = covariance.method if covariance.method in estimators.names("mean") else "gls"
        mean = estimate_mean(curves, None, method)
        note = "The scores are centred on these curves' own mean. For new curves, give `mean`."
        covariance = replace(covariance, notes=(*covariance.notes, note))
    return components_of(covariance, curves, mean, count, explained)


def predict_curves(
    curves: Curves,
    grid: ArrayLike | None = None,
    method: str = "gls",
    *,
    new: Curves | None = None,
    level: float = 0.95,
    robust: bool | None = None,
) -> Prediction:
    """Predict whole curves by their conditional expectation, with pointwise intervals.

    Parameters
    ----------
    curves
        The curves from which the mean and the covariance are learnt.
    grid
        Increasing times in the curves' units, or how many. By default, 101 across the domain.
    method
        The estimator of the mean and the covariance.
    new
        The curves to predict, if not ``curves`` themselves. One point of one curve is enough.
        Points outside the domain of ``curves`` are left out, with a note.
    level
        The intervals' level.
    robust
        Leave out wild points first. :func:`fit` lists them.

    Returns
    -------
    Prediction

    Examples
    --------
    >>> import numpy as np, funestim as fe
    >>> rng = np.random.default_rng(0)
    >>> times, slopes = rng.uniform(0, 10, size=(200, 5)), rng.normal(size=(200, 1))
    >>> curves = fe.Curves.from_lists(times, slopes * times + rng.normal(0, 0.1, times.shape))
    >>> new = fe.Curves.from_lists([[3, 4]], [[3, 4]])
    >>> fe.predict_curves(curves, [6, 8], new=new).values.round()
    array([[6., 8.]])
    """
    for given in (curves, new):
        _require_one(given, "predict_curves")
    return fit(curves, method, robust=robust).predict(new, grid, level)


def estimate_difference(
    first: Curves,
    second: Curves,
    grid: ArrayLike | None = None,
    level: float = 0.95,
    *,
    robust: bool | None = None,
    serial: bool | None = None,
    log: bool = False,
    form: str | None = None,
    family: str | None = None,
    baseline: bool = False,
) -> Difference:
    """Estimate the mean of ``second`` less the mean of ``first``, and test whether it is zero.

    Parameters
    ----------
    first, second
        Two sets of curves. ``first`` is the reference. They are independent, unless both have
        subjects and share some.
    grid
        Increasing times in the curves' units, or how many. By default, 101 across the times that
        both sets cover.
    level
        That of the pointwise interval and of the simultaneous band.
    robust
        Leave out each set's wild points first.
    serial, log, form, family, baseline
        As for :func:`fit`.

    Returns
    -------
    Difference
        Its ``p_value`` is below 1 − ``level`` just if its ``band`` leaves out zero somewhere.

    Examples
    --------
    >>> import numpy as np, funestim as fe
    >>> rng = np.random.default_rng(0)
    >>> times = rng.uniform(size=(80, 8))
    >>> values = rng.normal(0, 0.5, (80, 1)) + rng.normal(0, 0.2, times.shape)
    >>> first = fe.Curves.from_lists(times[:40], values[:40])
    >>> second = fe.Curves.from_lists(times[40:], values[40:] + 2)
    >>> difference = fe.estimate_difference(first, second, grid=[0.3, 0.7])
    >>> difference.values.round(), difference.p_value < 0.01
    (array([2., 2.]), True)
    """
    groups = {"first": first, "second": second}
    for name, curves in groups.items():
        _require_one(curves, "estimate_difference")
        try:
            require_curves(curves)
        except InputError as error:
            raise InputError(f"The group {name!r}: {error}") from error
    pooled = pool(groups)
    (difference,) = compare_groups(
        pooled,
        grid,
        level,
        robust=robust,
        serial=serial,
        log=log,
        form=form,
        family=family,
        baseline=baseline,
    )
    return difference


@overload
def compare_groups(
    curves: Curves, grid: ArrayLike | None = ..., level: float = ..., **settings: Any
) -> tuple[Difference, ...]: ...
@overload
def compare_groups(
    curves: Mapping[str, Curves], grid: Any = ..., level: float = ..., **settings: Any
) -> dict[str, tuple[Difference, ...]]: ...
def compare_groups(  # type: ignore[misc]
    curves: Curves | Mapping[str, Curves],
    grid: Any = None,
    level: float = 0.95,
    *,
    reference: str | None = None,
    robust: bool | None = None,
    formula: str | None = None,
    serial: bool | None = None,
    log: bool = False,
    form: str | None = None,
    family: str | None = None,
    baseline: bool = False,
) -> tuple[Difference, ...] | dict[str, tuple[Difference, ...]]:
    """Set each group's mean against the first group's, with the level held over all.

    Parameters
    ----------
    curves
        Curves in two groups or more, as ``read_curves(path, group=…)`` gives them. With subjects,
        groups may lie between subjects, within them, or both. Or a dict of variables, each of
        which is compared alone, with the same reference. ``grid`` may then be a dict too.
    grid, level, robust
        As for :func:`estimate_difference`.
    reference
        The group to subtract, if not the first: a factor's own first level, or else the first in
        sorted order, as in a formula.
    formula, serial, log, form, family, baseline
        As for :func:`fit`. The differences are adjusted for the formula's covariates.

    Returns
    -------
    tuple of Difference
        One for each group but the first: its mean less the first group's. For several variables, a
        dict of these.

    Examples
    --------
    >>> import numpy as np, funestim as fe
    >>> rng = np.random.default_rng(0)
    >>> subjects, after = np.tile(np.arange(12), 2), np.repeat([0, 1], 12)
    >>> values = rng.normal(0, 5, (12, 1))[subjects] + after[:, None] + rng.normal(0, 0.2, (24, 9))
    >>> curves = fe.Curves.from_matrix(values, subject=subjects, group=after)
    >>> (difference,) = fe.compare_groups(curves)
    >>> round(difference.average().value), difference.p_value < 0.001
    (1, True)
    """
    if isinstance(curves, Mapping):
        require_variables(curves, "curves")
        grids = grid if isinstance(grid, Mapping) else dict.fromkeys(curves, grid)
        unknown = [name for name in grids if name not in curves]
        if unknown:
            raise InputError(f"`grid` names {unknown[0]!r}, which is not among the variables.")
        settings = {
            "robust": robust,
            "formula": formula,
            "serial": serial,
            "log": log,
            "form": form,
            "family": family,
            "baseline": baseline,
        }
        found = {}
        for variable, own in curves.items():
            if reference is None and own.groups:
                reference = first_group(own)
            with naming(variable):
                found[variable] = compare_groups(
                    own, grids.get(variable), level, reference=reference, **settings
                )
        return found
    require_curves(curves)
    groups = curves.group_names
    if len(groups) < 2:
        raise InputError(
            f"A difference needs at least 2 groups, and the curves have {len(groups) or 'none'}. "
            "Name the column that holds them with `group`."
        )
    name = first_group(curves) if reference is None else str(reference)
    if name not in groups:
        raise InputError(f"No group is named {name!r}. Choose from: {', '.join(groups)}.")
    choices = Choices(robust, formula, serial, log, name, form, family, baseline)
    return differences(curves, grid, level, choices)


def model_for(
    target: str, curves: Curves, method: str | None, options: dict[str, Any], settings: Choices
) -> Model:
    """A model that fits nothing until it is asked, and whose options all belong to ``target``."""
    require_curves(curves)
    method = default_method(curves, options, settings) if method is None else method
    return Model(Fit(curves, method, {target: Units.of(curves).options(options)}, settings))


def _require_one(given: Any, function: str) -> None:
    if isinstance(given, Mapping):
        raise InputError(
            f"{function} takes one variable, and got a dict of {len(given)}. Give it one of them, "
            "or fit them together with funestim.fit."
        )
