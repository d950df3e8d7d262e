"""The links that maximise the likelihood, under normal priors whose sizes the data choose."""

from dataclasses import replace

import numpy as np
from scipy.optimize import minimize

from funestim.core.arrays import Floats, Ints
from funestim.core.threads import one_blas_thread
from funestim.mixed import MixedModel
from funestim.model.joint.correlations import Correlations
from funestim.model.joint.links import Level, Links
from funestim.model.joint.matching import Seen, visits
from funestim.model.joint.rows import rows_of
from funestim.model.joint.system import System
from funestim.smoothing.interpolation import interpolate

SETTLED = 0.5  # In deviance: a step that gains less moves no prediction, and ends a search.
SPREADS = np.r_[0, np.geomspace(1e-4, 1, 33)]  # The prior variances to choose from.


@one_blas_thread()
def fit_links(models: list[MixedModel], seen: list[Seen], units: Ints, clocks: Floats) -> Links:
    """For each variable's model and residuals. ``units`` numbers the subject of each id."""
    problem = LinkProblem(models, seen, units, clocks)
    # The links at the same time come first: the priors are chosen by what those leave.
    simple = problem.maximised(np.zeros(problem.size), problem.simple * 1.0)
    return problem.links(problem.maximised(simple, problem.prior(simple)))


class LinkProblem:
    """The parameters of the curve, the subject and the noise, laid end to end."""

    def __init__(
        self, models: list[MixedModel], seen: list[Seen], units: Ints, clocks: Floats
    ) -> None:
        has = np.array([np.isin(np.arange(len(units)), each.owners) for each in seen], float)
        of_subjects = np.sign([np.bincount(units, own) for own in has])
        common = np.array([has @ has.T, of_subjects @ of_subjects.T])
        links = Links.none(models, clocks, common)
        numbers, count = visits(seen, clocks)
        rows = []
        for v, model in enumerate(models):
            factor = np.hstack([links.curve.factors[v], links.subject.factors[v]])
            rows.append(list(rows_of(seen[v], numbers[v], model, links.rest(v, model), factor)))
        self._system = System(rows, links, units, count)
        self._start = links
        count = len(models)
        self._families = [
            Correlations([f.shape[1] for f in level.factors], _overlap(level, models, links.clocks))
            for level in (links.curve, links.subject)
        ] + [Correlations([1] * count, np.ones((count, count)))]
        self._cuts = np.cumsum([family.size for family in self._families])[:-1]
        self.simple = np.concatenate([np.arange(f.size) < f.pair_count for f in self._families])
        self.size = len(self.simple)
        self._last = np.full(1, np.nan)

    def links(self, parameters: Floats) -> Links:
        """Those that the parameters stand for."""
        parts = zip(self._families, np.split(parameters, self._cuts), strict=True)
        self._matrices, self._backs = zip(*(family.at(own) for family, own in parts), strict=True)
        curve, subject, noise = self._matrices
        start = self._start
        levels = (
            replace(start.curve, correlation=curve),
            replace(start.subject, correlation=subject),
        )
        return Links(*levels, noise, start.clocks, self._system.together, start.common)

    def deviance(self, parameters: Floats) -> tuple[float, Floats]:
        """With its gradient."""
        if not np.array_equal(parameters, self._last):
            solution = self._system.solve(self.links(parameters))
            self._slopes = self._system.slopes(solution)
            self._last = parameters.copy()
            parts = zip(self._backs, self._slopes, strict=True)
            gradient = [back(s.precision - s.gradients.T @ s.gradients) for back, s in parts]
            self._found = solution.deviance, np.concatenate(gradient)
        return self._found

    def information(self, parameters: Floats) -> Floats:
        """On each parameter, were the others known."""
        self.deviance(parameters)
        parts = zip(self._families, self._matrices, self._slopes, strict=True)
        return np.concatenate([family.information(c, slope) for family, c, slope in parts])

    def maximised(self, start: Floats, variances: Floats) -> Floats:
        """The posterior's mode. Parameters are searched in units of their standard errors."""
        if not (free := variances > 0).any():
            return 0 * start
        scales = (self.information(start)[free] + 1 / variances[free]) ** -0.5
        origin = self.deviance(start)[0]
        values = [np.inf]

        def expanded(steps: Floats) -> Floats:
            parameters = np.zeros(len(start))
            parameters[free] = start[free] + scales * steps
            return parameters

        def objective(steps: Floats) -> tuple[float, Floats]:
            deviance, gradient = self.deviance(parameters := expanded(steps))
            pull = parameters[free] / variances[free]
            value = deviance - origin + pull @ parameters[free]
            return float(value) / 2, scales * (gradient[free] / 2 + pull)

        def stop(intermediate_result: object) -> None:
            values.append(2 * intermediate_result.fun)  # type: ignore[attr-defined]
            if values[-2] - values[-1] < SETTLED:
                raise StopIteration

        return expanded(
            minimize(objective, 0 * scales, jac=True, method="L-BFGS-B", callback=stop).x
        )

    def prior(self, parameters: Floats) -> Floats:
        """Each parameter's variance, by empirical Bayes on its estimate without a prior."""
        information = self.information(parameters)
        scores = information * parameters - self.deviance(parameters)[1] / 2
        variances = []
        splits = (np.split(x, self._cuts) for x in (scores, information))
        for family, own, weights in zip(self._families, *splits, strict=True):
            count = family.pair_count
            variances.append(likeliest_prior(own[:count], weights[:count], np.ones(count)))
            variances.append(likeliest_prior(own[count:], weights[count:], family.ranks))
        variances[-1][:] = 0  # The noise's Δ would repeat its θ.
        return np.concatenate(variances)


def likeliest_prior(scores: Floats, information: Floats, ranks: Floats) -> Floats:
    """The variances v = τ² / ``ranks`` that best explain scores of variance I + v I²."""
    variances = SPREADS[:, None] / ranks
    excess = 1 + variances * information
    return variances[(np.log(excess) - variances * scores**2 / excess).sum(axis=1).argmin()]


def _overlap(level: Level, models: list[MixedModel], clocks: Floats) -> Floats:
    """O: the inner products over time of all components, each variable's made orthonormal."""
    nodes = [low + width * m.nodes for m, (low, width) in zip(models, clocks, strict=True)]
    edges = np.linspace(clocks[:, 0], clocks.sum(axis=1), 401).ravel()
    edges.sort()
    times = (edges[1:] + edges[:-1]) / 2
    columns = []
    for factor, own in zip(level.factors, nodes, strict=True):
        weights = np.sqrt(np.diff(edges)) * ((times >= own[0]) & (times <= own[-1]))
        left, _, right = np.linalg.svd((interpolate(factor.T, own, times) * weights).T, False)
        columns.append(left @ right)
    return np.hstack(columns).T @ np.hstack(columns)
