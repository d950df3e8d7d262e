"""The links that maximise the likelihood, under normal priors whose sizes the data choose.

The parameters are the θ and Δ of ``correlations``, for the curve, the subject and the noise. A
first search finds the θ alone. The gradient there gives the priors' variances by empirical Bayes,
and a second search finds the posterior's mode.
"""

from dataclasses import replace

import numpy as np
from scipy.optimize import OptimizeResult, minimize

from funestim.core.arrays import Floats, Ints
from funestim.core.threads import one_blas_thread
from funestim.mixed import MixedModel
from funestim.model.joint.correlations import Correlations
from funestim.model.joint.links import Level, Links
from funestim.model.joint.matching import Seen, visits
from funestim.model.joint.rows import rows_of
from funestim.model.joint.system import System
from funestim.smoothing.interpolation import interpolate

TOLERANCE = 0.5  # In deviance: a step that gains less moves no prediction, and ends a search.
SPREADS = np.r_[0, np.geomspace(1e-4, 1, 33)]  # The prior variances to choose from.


@one_blas_thread()
def fit_links(models: list[MixedModel], seen: list[Seen], units: Ints, clocks: Floats) -> Links:
    """The links of variables that were fitted one by one.

    Parameters
    ----------
    models, seen
        Each variable's fit, and its residuals.
    units
        For each id, the number of its subject.
    clocks
        The start and the length of each variable's domain, of shape (variables, 2).
    """
    problem = LinkProblem(models, seen, units, clocks)
    # The links at the same time come first: the priors are chosen by what those leave.
    only_theta = np.where(problem.is_theta, 1.0, 0.0)
    simple = problem.maximised(np.zeros(problem.size), only_theta)
    full = problem.maximised(simple, problem.prior(simple))
    return problem.links(full)


class LinkProblem:
    """The parameters of the curve, the subject and the noise, laid end to end."""

    def __init__(
        self, models: list[MixedModel], seen: list[Seen], units: Ints, clocks: Floats
    ) -> None:
        links = Links.none(models, clocks, _common_counts(seen, units))
        visit_numbers, visit_count = visits(seen, clocks)
        rows = []
        for v, model in enumerate(models):
            own = rows_of(seen[v], visit_numbers[v], model, links.rest(v, model), links.factor(v))
            rows.append(list(own))
        self._system = System(rows, links, units, visit_count)
        self._unlinked = links
        count = len(models)
        self._families = [
            Correlations(links.curve.sizes, _overlap(links.curve, models, clocks)),
            Correlations(links.subject.sizes, _overlap(links.subject, models, clocks)),
            Correlations([1] * count, np.ones((count, count))),  # That of the noise.
        ]
        self._cuts = np.cumsum([family.size for family in self._families])[:-1]
        self.is_theta = np.concatenate(
            [np.arange(family.size) < family.pair_count for family in self._families]
        )
        self.size = len(self.is_theta)
        self._last_parameters = np.full(1, np.nan)

    def links(self, parameters: Floats) -> Links:
        """Those that the parameters stand for."""
        self._matrices = []
        self._chain_rules = []
        for family, own in zip(self._families, np.split(parameters, self._cuts), strict=True):
            matrix, chain_rule = family.at(own)
            self._matrices.append(matrix)
            self._chain_rules.append(chain_rule)
        curve, subject, noise = self._matrices
        return replace(
            self._unlinked,
            curve=replace(self._unlinked.curve, correlation=curve),
            subject=replace(self._unlinked.subject, correlation=subject),
            noise=noise,
            together=self._system.together,
        )

    def deviance(self, parameters: Floats) -> tuple[float, Floats]:
        """With its gradient. The last one is kept, since each search begins where one ended."""
        if not np.array_equal(parameters, self._last_parameters):
            solution = self._system.solve(self.links(parameters))
            self._derivatives = self._system.derivatives(solution)
            gradients = []
            for chain_rule, own in zip(self._chain_rules, self._derivatives, strict=True):
                gradients.append(chain_rule(own.precision - own.gradients.T @ own.gradients))
            self._last_parameters = parameters.copy()
            self._last_deviance = solution.deviance
            self._last_gradient = np.concatenate(gradients)
        return self._last_deviance, self._last_gradient

    def information(self, parameters: Floats) -> Floats:
        """On each parameter, were the others known."""
        self.deviance(parameters)
        parts = zip(self._families, self._matrices, self._derivatives, strict=True)
        return np.concatenate([family.information(matrix, own) for family, matrix, own in parts])

    def maximised(self, start: Floats, variances: Floats) -> Floats:
        """The posterior's mode, for priors with these ``variances``.

        A variance of 0 holds its parameter at 0. The others are searched in standard errors.
        """
        free = variances > 0
        if not free.any():
            return np.zeros_like(start)
        scales = (self.information(start)[free] + 1 / variances[free]) ** -0.5
        first_deviance, _ = self.deviance(start)
        history = [np.inf]

        def parameters_at(steps: Floats) -> Floats:
            parameters = np.zeros(len(start))
            parameters[free] = start[free] + scales * steps
            return parameters

        def objective(steps: Floats) -> tuple[float, Floats]:
            parameters = parameters_at(steps)
            deviance, gradient = self.deviance(parameters)
            prior_gradient = parameters[free] / variances[free]
            value = deviance - first_deviance + prior_gradient @ parameters[free]
            return float(value) / 2, scales * (gradient[free] / 2 + prior_gradient)

        def stop(intermediate_result: OptimizeResult) -> None:
            history.append(2 * intermediate_result.fun)
            if history[-2] - history[-1] < TOLERANCE:
                raise StopIteration

        no_steps = np.zeros_like(scales)
        result = minimize(objective, no_steps, jac=True, method="L-BFGS-B", callback=stop)
        return parameters_at(result.x)

    def prior(self, parameters: Floats) -> Floats:
        """Each parameter's variance, by empirical Bayes on its estimate without a prior."""
        information = self.information(parameters)
        _, gradient = self.deviance(parameters)
        scores = information * parameters - gradient / 2
        family_scores = np.split(scores, self._cuts)
        family_information = np.split(information, self._cuts)
        variances = []
        for family, own, weights in zip(
            self._families, family_scores, family_information, strict=True
        ):
            count = family.pair_count
            variances.append(likeliest_prior(own[:count], weights[:count], np.ones(count)))
            variances.append(likeliest_prior(own[count:], weights[count:], family.ranks))
        variances[-1][:] = 0  # The noise's Δ would repeat its θ.
        return np.concatenate(variances)


def likeliest_prior(scores: Floats, information: Floats, ranks: Floats) -> Floats:
    """The variances v = τ² / ``ranks`` that best explain scores of variance I + v I²."""
    variances = SPREADS[:, None] / ranks
    excess = 1 + variances * information
    deviances = (np.log(excess) - variances * scores**2 / excess).sum(axis=1)
    return variances[deviances.argmin()]


def _common_counts(seen: list[Seen], units: Ints) -> Floats:
    """How many ids, and how many subjects, each pair of variables shares."""
    has_id = np.array([np.isin(np.arange(len(units)), each.owners) for each in seen], float)
    has_subject = np.sign([np.bincount(units, own) for own in has_id])
    return np.array([has_id @ has_id.T, has_subject @ has_subject.T])


def _overlap(level: Level, models: list[MixedModel], clocks: Floats) -> Floats:
    """O: the inner products over time of all components, each variable's made orthonormal."""
    nodes = [low + width * m.nodes for m, (low, width) in zip(models, clocks, strict=True)]
    edges = np.linspace(clocks[:, 0], clocks.sum(axis=1), 401).ravel()
    edges.sort()
    times = (edges[1:] + edges[:-1]) / 2
    columns = []
    for factor, own in zip(level.factors, nodes, strict=True):
        inside = (times >= own[0]) & (times <= own[-1])
        weights = np.where(inside, np.sqrt(np.diff(edges)), 0)
        functions = interpolate(factor.T, own, times) * weights
        left, _, right = np.linalg.svd(functions.T, full_matrices=False)
        columns.append(left @ right)  # The nearest orthonormal functions.
    return np.hstack(columns).T @ np.hstack(columns)
