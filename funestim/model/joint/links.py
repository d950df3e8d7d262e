"""What the joint model adds to the variables' own fits."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from funestim.core.arrays import Bools, Floats
from funestim.mixed import MixedModel
from funestim.mixed.covariance.matrices import leading_factor

RANK = 8  # Components of each variable that are linked. The cost grows with their square.


@dataclass(frozen=True, eq=False)
class Level:
    """A part Fᵥ zᵥ of each variable v, with a row of Fᵥ for each node.

    The scores z of all variables have the ``correlation`` C. Its diagonal blocks are identities, so
    that each variable keeps its own covariance.
    """

    factors: tuple[Floats, ...]
    correlation: Floats

    @classmethod
    def unlinked(cls, factors: list[Floats]) -> "Level":
        """With independent variables."""
        return cls(tuple(factors), np.eye(sum(factor.shape[1] for factor in factors)))

    @property
    def sizes(self) -> list[int]:
        """How many scores each variable has."""
        return [factor.shape[1] for factor in self.factors]

    @property
    def blocks(self) -> list[slice]:
        """Where each variable's scores lie."""
        ends = np.cumsum([0, *self.sizes])
        return [slice(*pair) for pair in pairwise(ends)]

    def cross(self, a: int, b: int) -> Floats:
        """Fₐ Cₐᵦ Fᵦᵀ."""
        blocks = self.blocks
        return self.factors[a] @ self.correlation[blocks[a], blocks[b]] @ self.factors[b].T


@dataclass(frozen=True, eq=False)
class Links:
    """The levels of a ``curve`` and a ``subject``, and the correlation R of a visit's ``noise``.

    The point u of variable v's interval [0, 1] is at the time ``clocks[v] @ (1, u)``. R is
    known for the pairs of variables that were seen ``together``. ``common`` counts the fitted ids,
    and then the subjects, that each pair of variables shares.
    """

    curve: Level
    subject: Level
    noise: Floats
    clocks: Floats
    together: Bools
    common: Floats

    @classmethod
    def none(cls, models: list[MixedModel], clocks: Floats, common: Floats) -> "Links":
        """The leading components of each model, not yet linked."""
        own = []
        shared = []
        for model in models:
            between = between_subjects(model)
            own.append(leading_factor(model.covariance - between, RANK))
            shared.append(leading_factor(between, RANK))
        noise = np.eye(len(models))
        together = np.eye(len(models), dtype=bool)
        return cls(Level.unlinked(own), Level.unlinked(shared), noise, clocks, together, common)

    def cross(self, a: int, b: int) -> Floats:
        """The covariance of two different variables, at their nodes."""
        return self.curve.cross(a, b) + self.subject.cross(a, b)

    def factor(self, variable: int) -> Floats:
        """The variable's linked components of both levels, of shape (nodes, components)."""
        return np.hstack([self.curve.factors[variable], self.subject.factors[variable]])

    def rest(self, variable: int, model: MixedModel) -> Floats:
        """The covariance of what is not linked."""
        factor = self.factor(variable)
        return model.covariance - factor @ factor.T


def between_subjects(model: MixedModel) -> Floats:
    """The covariance of what a subject's curves share, which is 0 without subjects."""
    if model.shared is None:
        return np.zeros_like(model.covariance)
    return model.shared @ model.shared.T
