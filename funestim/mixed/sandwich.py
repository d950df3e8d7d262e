"""The covariance of the coefficients' errors: the units' own scatter, plus the smoothing bias.

Unit u, with the residuals rᵤ, moves the estimate by its *influence* eᵤ = G DᵤᵀVᵤ⁻¹rᵤ. Then

    Cov(β) = Σᵤ ẽᵤ ẽᵤᵀ + (G − G P G).

The first term is the CR2 sandwich (Bell and McCaffrey, 2002). A unit pulls the fit towards itself,
so its residuals are too small, and ẽᵤ = (I − Hᵤ)^(−1/2) eᵤ undoes that. The leverage Hᵤ is taken
at each time apart, where it has a row and a column for each column of the design. The second term
is the bias that the priors expect (Nychka, 1988). It is 0 without priors.
"""

from dataclasses import dataclass

import numpy as np

from funestim.core.arrays import Floats, Ints
from funestim.mixed.covariance.matrices import inverse_root, positive_part
from funestim.mixed.design import StudyDesign, sum_by
from funestim.mixed.equations import Equations, UnitBatch
from funestim.mixed.freedom import Freedom

FREEDOM_TIMES = 12  # At which the degrees of freedom are found. They change slowly.
MOST_LEVERAGE = 0.999  # Against division by 0, where one unit alone decides a coefficient.
FEWEST_WAVES = 4  # Fewer would leave a sequence's interval with no use.


@dataclass(frozen=True, eq=False)
class Sandwich:
    """Σᵤ ẽᵤ ẽᵤᵀ, its degrees of freedom, and the ẽᵤ themselves as rows."""

    covariance: Floats
    freedom: Freedom
    influences: Floats


class Clusters:
    """The units of one kind. It corrects their influences, and finds their degrees of freedom.

    Parameters
    ----------
    nodes
        Those of the coefficients.
    posterior_covariance
        G.
    """

    def __init__(self, nodes: Floats, posterior_covariance: Floats) -> None:
        width = len(posterior_covariance) // len(nodes)
        blocks = posterior_covariance.reshape(width, len(nodes), width, len(nodes))
        self._whitener = inverse_root(np.einsum("atbt->tab", blocks))
        self._chosen = np.unique(np.linspace(0, len(nodes) - 1, FREEDOM_TIMES).round().astype(int))
        self._times = nodes[self._chosen]
        self._expected = np.zeros((len(self._chosen), width, width))
        self._own_terms = np.zeros((len(self._chosen), width**2, width**2))
        self._pulls = np.zeros_like(self._own_terms)

    def corrected(self, influences: Floats, shares: Floats) -> Floats:
        """ẽᵤ for some more units.

        Parameters
        ----------
        influences
            eᵤ, of shape (units, columns × nodes).
        shares
            G DᵤᵀVᵤ⁻¹Dᵤ G at each node: the unit's share of the model's variance there. The shape is
            (units, nodes, columns, columns).
        """
        shares = (shares + shares.mT) / 2
        pulls = self._whitener @ shares
        leverages = pulls @ self._whitener
        # In a balanced design, all the eigenvalues of Hᵤ that are not 0 are this one.
        traces = np.trace(leverages, axis1=-2, axis2=-1).clip(1e-100)
        leverage = (np.square(leverages).sum(axis=(-2, -1)) / traces).clip(0, MOST_LEVERAGE)
        root = np.sqrt(1 - leverage)[..., None, None]
        self._add_to_freedom(shares[:, self._chosen], (pulls / root)[:, self._chosen])

        by_node = influences.reshape(len(shares), -1, shares.shape[1]).mT[..., None]
        by_node = by_node + pulls.mT @ (self._whitener @ by_node) / (root * (1 + root))
        return by_node[..., 0].mT.reshape(influences.shape)

    def freedom(self) -> Freedom:
        """For the units so far."""
        count, width, _ = self._expected.shape
        shape = (count, *4 * [width])
        pulls = self._pulls.reshape(shape).swapaxes(2, 3).reshape(self._pulls.shape)
        scatter = self._own_terms + pulls.mT @ pulls
        return Freedom(self._times, self._expected[None], scatter.reshape(1, *shape))

    def _add_to_freedom(self, shares: Floats, pulls: Floats) -> None:
        """Var(v) / 2 sums the squared covariances of all pairs of the units' terms cᵀẽᵤ.

        A unit has the variance cᵀ ``shares`` c. Two units have the covariance −qᵤᵀqᵥ, where
        q = ``pulls`` c. The sum over pairs is found as that over all u and v, less that over u = v.
        """

        def summed_squares(matrices: Floats) -> Floats:
            flat = matrices.reshape(*matrices.shape[:2], -1).swapaxes(0, 1)
            return flat.mT @ flat

        self._expected += shares.sum(axis=0)
        self._own_terms += summed_squares(shares) - summed_squares(pulls.mT @ pulls)
        self._pulls += summed_squares(pulls)


def sandwich(equations: Equations, posterior_covariance: Floats, sequence: Ints | None) -> Sandwich:
    """The scatter of the units.

    Parameters
    ----------
    equations
        Those of the residuals.
    posterior_covariance
        G.
    sequence
        The units in their order, if they are a sequence.
    """
    design = equations.design
    nodes = equations.working.nodes
    units = Clusters(nodes, posterior_covariance)
    influences = np.empty((design.unit_count, len(posterior_covariance)))
    of_curves = np.empty((len(design.rows), 0 if design.crossed is None else influences.shape[1]))
    for batch in equations.batches(share=True):
        terms, shares = _curve_terms(batch, design.rows, posterior_covariance)
        corrected = units.corrected(terms.sum(axis=1), shares.sum(axis=1))
        influences[design.units[batch.positions[:, 0]]] = corrected
        if design.crossed is not None:
            of_curves[batch.positions] = terms

    freedom = units.freedom()
    terms = influences
    if sequence is not None:
        terms = slow_waves(influences[sequence])
        freedom = freedom.at_most(len(terms))
    covariance = terms.T @ terms
    if design.crossed is not None:
        added, its_freedom = crossed_term(of_curves, design, nodes)
        covariance += added
        freedom = freedom.and_also(its_freedom)
    return Sandwich(covariance, freedom, influences)


def smoothing_bias(precision: Floats, posterior_covariance: Floats) -> Floats:
    """The covariance of the bias that the priors expect, G − GPG.

    Parameters
    ----------
    precision
        P, the information in the data, of shape (columns × nodes) squared.
    posterior_covariance
        G, the inverse of P plus the priors' precision, of the same shape.
    """
    bias = posterior_covariance - posterior_covariance @ precision @ posterior_covariance
    return (bias + bias.T) / 2


def slow_waves(influences: Floats) -> Floats:
    """A sequence's slowest cosine waves, which are nearly independent and stand in for its units.

    More waves would add bias, and fewer would add variance. Their number is that of Lazarus, Lewis,
    Stock and Watson (2018), or less if the sequence has a long memory.
    """
    from scipy.fft import dct  # Slow to import.

    count = len(influences)
    lag_one = np.vdot(influences[1:], influences[:-1]) / (np.vdot(influences, influences) + 1e-100)
    wanted = min(0.4 * count ** (2 / 3), 0.2 * count * (1 - lag_one))
    waves = dct(influences, axis=0, norm="ortho")[1 : 1 + max(FEWEST_WAVES, round(wanted))]
    return waves * np.sqrt(count / len(waves))


def crossed_term(influences: Floats, design: StudyDesign, nodes: Floats) -> tuple[Floats, Freedom]:
    """What a second kind of unit adds to the subjects' sandwich, and its degrees of freedom.

    This is two-way clustering (Cameron, Gelbach and Miller, 2011). Curves that share both a subject
    and one of these units are in both sandwiches, and so are taken out once. The working covariance
    does not know these units, so their leverages are those of ordinary least squares.

    Parameters
    ----------
    influences
        Each curve's, of shape (curves, columns × nodes).
    """
    assert design.crossed is not None
    rows = design.rows
    leverages = sum_by(design.crossed, rows[:, :, None] * rows[:, None, :]) / len(rows)
    clusters = Clusters(nodes, np.eye(influences.shape[1]))
    shares = np.repeat(leverages[:, None], len(nodes), axis=1)
    of_units = clusters.corrected(sum_by(design.crossed, influences), shares)
    pairs = np.unique(design.units * len(rows) + design.crossed, return_inverse=True)[1]
    of_pairs = sum_by(pairs, influences)
    return positive_part(of_units.T @ of_units - of_pairs.T @ of_pairs), clusters.freedom()


def _curve_terms(
    batch: UnitBatch, rows: Floats, posterior_covariance: Floats
) -> tuple[Floats, Floats]:
    """Each curve's part of its unit's influence, and of its unit's shares of the variance."""
    response = (batch.design(rows) @ posterior_covariance).reshape(*batch.basis.shape[:3], -1)
    weighted = batch.solve(response)
    influences = (batch.values[..., None, :] @ weighted)[..., 0, :]

    def by_node(array: Floats) -> Floats:
        return np.moveaxis(array.reshape(*array.shape[:3], rows.shape[1], -1), -1, 2)

    shares = by_node(response).mT @ by_node(weighted)
    return influences, np.broadcast_to(shares, (len(influences), *shares.shape[1:]))
