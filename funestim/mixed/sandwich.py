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
from funestim.mixed.covariance.matrices import at_each_node, inverse_root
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
        self._whitener = inverse_root(at_each_node(posterior_covariance, len(nodes)))
        self._precision = self._whitener @ self._whitener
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
        unit_count, node_count, width, _ = shares.shape
        shares = (shares + shares.mT) / 2
        # Hᵤ at each node. With the nodes first, all the units take one product of matrices.
        stacked = shares.swapaxes(0, 1).reshape(node_count, -1, width) @ self._precision
        leverages = stacked.reshape(node_count, unit_count, width, width)
        # In a balanced design, all the eigenvalues of Hᵤ that are not 0 are this one.
        traces = np.einsum("tuaa->ut", leverages).clip(1e-100)
        squares = np.einsum("tuab,tuba->ut", leverages, leverages)
        root = np.sqrt(1 - (squares / traces).clip(0, MOST_LEVERAGE))

        chosen = self._chosen
        pulls = self._whitener[chosen] @ shares[:, chosen] / root[:, chosen, None, None]
        self._add_to_freedom(shares[:, chosen], pulls)

        by_column = influences.reshape(unit_count, width, node_count)
        pulled = np.einsum("tuab,ubt->uat", leverages, by_column)
        return (by_column + pulled / (root * (1 + root))[:, None]).reshape(influences.shape)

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
        own, shares = _curve_terms(batch, design, posterior_covariance)
        corrected = units.corrected(own.sum(axis=1), shares)
        influences[design.units[batch.positions[:, 0]]] = corrected
        if design.crossed is not None:
            of_curves[batch.positions] = own

    freedom = units.freedom()
    terms: Floats
    if sequence is None:
        terms = influences
    else:
        terms = slow_waves(influences[sequence])
        freedom = freedom.at_most(len(terms))
    covariance: Floats = terms.T @ terms
    if design.crossed is not None:
        covariance, its_freedom = with_crossed(covariance, of_curves, design, nodes)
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
    """A sequence's slowest cosine waves, nearly independent, to stand in for its units."""
    from scipy.fft import dct  # Slow to import.

    count = len(influences)
    lag_one = np.vdot(influences[1:], influences[:-1]) / (np.vdot(influences, influences) + 1e-100)
    waves = dct(influences, axis=0, norm="ortho")[1 : 1 + wave_count(count, lag_one)]
    return waves * np.sqrt(count / len(waves))


def wave_count(unit_count: int, lag_one: float = 0.0) -> int:
    """How many waves stand in for a sequence, whose neighbours have the correlation ``lag_one``.

    More would add bias, and fewer would add variance. The rule is that of Lazarus, Lewis, Stock and
    Watson (2018), with fewer if the sequence has a long memory.
    """
    wanted = min(0.4 * unit_count ** (2 / 3), 0.2 * unit_count * (1 - lag_one))
    return max(FEWEST_WAVES, round(wanted))


def with_crossed(
    of_subjects: Floats, influences: Floats, design: StudyDesign, nodes: Floats
) -> tuple[Floats, Freedom]:
    """The sandwich ``of_subjects`` with a second kind of unit, and that kind's degrees of freedom.

    This is two-way clustering by the sum of the two sandwiches (MacKinnon, Nielsen and Webb, 2021).
    Each curve's own noise is in both. Taking it out once is usual, but with few units that can take
    out far too much. The working covariance does not know the second kind, so its leverages are
    those of ordinary least squares.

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
    own = of_units.T @ of_units
    covariance = of_subjects + own

    # Satterthwaite's rule again: few units of this kind matter as far as their variance does.
    freedom = clusters.freedom()
    chosen = np.searchsorted(nodes, freedom.times)
    variances = at_each_node(own, len(nodes))[chosen]
    roots = variances @ inverse_root(variances)
    scatter = np.einsum(
        "ktabcd,taw,tbx,tcy,tdz->ktwxyz", freedom.scatter, *4 * [roots], optimize=True
    )
    expected = at_each_node(covariance, len(nodes))[chosen] + 1e-30 * np.eye(design.width)
    return covariance, Freedom(freedom.times, expected[None], scatter)


def _curve_terms(
    batch: UnitBatch, design: StudyDesign, posterior_covariance: Floats
) -> tuple[Floats, Floats]:
    """Each curve's part of its unit's influence, and each unit's shares of the variance."""
    response = (batch.design(design) @ posterior_covariance).reshape(*batch.shape, -1)
    weighted = batch.solve(response)
    influences = (batch.values[..., None, :] @ weighted)[..., 0, :]
    by_column = len(response), -1, design.width, batch.sparse_basis.shape[1]
    shares = np.einsum("urat,urbt->utab", response.reshape(by_column), weighted.reshape(by_column))
    return influences, np.broadcast_to(shares, (len(influences), *shares.shape[1:]))
