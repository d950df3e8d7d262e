"""The split of the curves' covariance into what a subject's curves share, and what they do not.

With the leading components F of Σ, a curve's scores are its subject's, of covariance Ψ, plus its
own, of covariance Ω. EM finds both. The rest of Σ counts as the curve's own.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.linalg import eigh

from funestim.core.arrays import Floats, Ints
from funestim.estimators.gls.basis import NODES, leading_factor
from funestim.estimators.gls.likelihood import Likelihood
from funestim.smoothing.interpolation import interpolate, interpolate_surface

RANK = 20  # Components that subjects may share. The cost grows with their cube.
STEPS = 20  # Of EM. What they do not settle the data hardly show, and it stays near a half.
CUT = 0.25  # Of the noise, in each try.
# Subjects' worth of belief that scores are uncorrelated. Without it, the weights of a few subjects
# follow their noise.
PRIOR_UNITS = 10.0


@dataclass(frozen=True, eq=False)
class Split:
    """Σ = ``rest`` + F Fᵀ. Subjects have the given ``shares`` of the columns of F, ``factor``."""

    rest: Floats
    factor: Floats
    shares: Floats

    @classmethod
    def none(cls, covariance: Floats) -> "Split":
        """For independent curves."""
        return cls(covariance, covariance[:, :0], np.zeros(0))

    @classmethod
    def of(cls, covariance: Floats, shared: Floats | None) -> "Split":
        """From Σ, and any root of the covariance between subjects."""
        if shared is None:
            return cls.none(covariance)
        return cls(covariance - shared @ shared.T, shared, np.ones(shared.shape[1]))

    @property
    def shared(self) -> Floats:
        """A root of the covariance between subjects."""
        return self.factor * np.sqrt(self.shares)

    @property
    def within(self) -> Floats:
        """The covariance of a curve around its subject's."""
        return self.rest + (self.factor * (1 - self.shares)) @ self.factor.T

    @property
    def total(self) -> Floats:
        """Σ."""
        return self.rest + self.factor @ self.factor.T

    def at(self, nodes: Floats) -> "Split":
        """The same on other nodes."""
        rest, factor = interpolate_surface(self.rest, NODES, nodes), self.factor.T
        return Split(rest, interpolate(factor, NODES, nodes).T, self.shares)


def by_unit(rows: Floats, units: Ints) -> Floats:
    """The sums of the curves' ``rows`` over each unit."""
    if units[-1] == len(units) - 1:  # Units are numbered as they come, so each has one curve.
        return rows
    order = np.argsort(units, kind="stable")
    return np.add.reduceat(rows[order], np.flatnonzero(np.diff(units[order], prepend=-1)))


def fit_split(
    likelihood: Likelihood, covariance: Floats, noise: Floats, units: Ints, tries: int = 0
) -> tuple[Split, Floats]:
    """The split and the noise, for centred curves of which ``units`` numbers the subjects.

    Noise that passed beside all of Σ can be too much beside its small part within subjects. So
    it is cut up to ``tries`` times, while that fits better.
    """
    if units.max() + 1 == len(units):
        return Split.none(covariance), noise
    split, deviance = _by_em(likelihood, covariance, noise, units)
    # With less noise, the covariance within subjects is free to follow chance in every entry.
    seen = min(RANK, likelihood.row_count / len(units))
    for _ in range(tries):
        other, lower = _by_em(likelihood, covariance, noise * CUT, units)
        if not lower < deviance - seen * (seen + 1) / 2:
            break
        split, deviance, noise = other, lower, noise * CUT
    return split, noise


def _by_em(
    likelihood: Likelihood, covariance: Floats, noise: Floats, units: Ints
) -> tuple[Split, float]:
    """The split for a given noise, and the deviance before EM's last step."""
    factor = leading_factor(covariance, RANK)
    rest, identity = covariance - factor @ factor.T, np.eye(factor.shape[1])
    # FᵀBᵀV⁻¹ [BF y] for each curve, were its scores known.
    seen = np.empty((len(units), len(identity), len(identity) + 1))
    for positions, basis, inverse, values in likelihood.systems(rest, noise):
        columns = np.dstack([basis @ factor, values])
        seen[positions] = columns[..., :-1].mT @ inverse @ columns
    between = within = identity / 2
    for _ in range(STEPS):
        own, each = within, identity + seen[..., :-1] @ within
        curve: Any = np.linalg.solve(each, seen)
        subject, precisions = by_unit(curve, units), curve[..., :-1]
        together = identity + between @ subject[..., :-1]
        variances = np.linalg.solve(together, between)
        means = variances @ subject[..., -1:]
        left = curve[..., -1:] - precisions @ means[units]
        excess = left @ left.mT - precisions + precisions @ variances[units] @ precisions
        between = _shrunk((means @ means.mT + variances).mean(axis=0), len(means))
        within = _shrunk(within + within @ excess.mean(axis=0) @ within, len(units))
    deviance = likelihood.scores(rest, noise).deviance - np.vdot(subject[..., -1:], means)
    deviance -= np.vdot(seen[..., -1] @ own, curve[..., -1])
    deviance += sum(np.linalg.slogdet(x)[1].sum() for x in (each, together))
    shares, rotation = eigh(between, between + within)
    return Split(rest, factor @ (between + within) @ rotation, shares.clip(0, 1 - 1e-12)), float(
        deviance
    )


def _shrunk(covariance: Floats, count: int) -> Floats:
    kept = count / (count + PRIOR_UNITS)
    return kept * (covariance + covariance.T) / 2 + (1 - kept) * np.diag(covariance.diagonal())
