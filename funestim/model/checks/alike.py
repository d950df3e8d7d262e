"""Whether curves that are taken as independent are alike: within subjects, or in a sequence."""

from collections.abc import Sequence

import numpy as np
from scipy.special import fdtrc, ndtr, ndtri

from funestim.core.arrays import Floats, Ints
from funestim.core.curves import Curves
from funestim.core.notes import Notes
from funestim.mixed.design import numbered
from funestim.model.checks.peers import FALSE_ALARM, Peers
from funestim.model.preparing import FEWEST_IN_SEQUENCE, FEWEST_UNITS, Choices, sequence_of

PARTS = 6  # Of the domain. Curves may be alike in shape alone, so each part has its average.
LEAST_CORRELATION = 0.1  # Less changes a standard error by under a tenth.
# A file may list groups in turn without naming them: so many steps along it are no sequence.
MOST_STEPS = 5
CURVES_A_STEP = 10
STEP_COST = 3.0  # A fitted step lowers the correlation of N independent curves by about this / N.
CONSEQUENCE = "Intervals and tests take them as independent, and may be far off."


class Profiles:
    """A few numbers for each of the ``curves``: its averages in parts of the domain.

    What the ``rows`` of a design, the groups and the ids' columns of ``conditions`` explain is
    taken out. Of very many curves, only some are held.
    """

    def __init__(self, curves: Curves, rows: Floats | None, conditions: Sequence[str] = ()) -> None:
        peers = Peers(curves, rows)
        self.curves = peers.curves
        self.unit_count = int(peers.units.max()) + 1
        self._units = peers.units
        self._design = peers.rows / np.abs(peers.rows).max(axis=0).clip(1e-300)
        factors = [(self.curves.id_columns or {})[name] for name in conditions]
        for labels in filter(None, [self.curves.groups, *factors]):
            levels = numbered(labels)
            if FEWEST_UNITS * (levels.max() + 1) <= len(self.curves):
                self._design = np.c_[self._design, np.eye(levels.max() + 1)[levels]]
        self._rows = _profiles(peers, self._design)

    def p_value(self, labels: Sequence[str], cells: Ints | None = None) -> float:
        """For curves with the same label being no more alike than others.

        With subjects, each subject's average is taken out first. With ``cells``, the averages of
        those are compared, and not the curves.
        """
        rows = self._rows
        design = self._design
        clusters = numbered(labels)
        if self.curves.subjects:
            rows = _centred(rows, self._units)
            design = _centred(design, self._units)
        if cells is not None:
            clusters = clusters[np.unique(cells, return_index=True)[1]]
            design = _means(design, cells)
            rows = _means(rows, cells)
        return _p_value(_regressed(rows, design)[0], design, clusters)

    def lag_one_p_value(self, order: Ints) -> float:
        """For neighbouring units, in this ``order``, being no more alike than others."""
        rows = _means(self._rows, self._units)[order]
        products = np.vecdot(rows[1:], rows[:-1])
        return float(ndtr(-products.sum() / max(np.linalg.norm(products), 1e-300)))

    def clear_correlation(self, order: Ints) -> float:
        """That of neighbouring units, if it is beyond doubt and no mere steps. Otherwise 0."""
        return _sequence(_means(self._rows, self._units)[order])


def dependence(curves: Curves, rows: Floats | None, settings: Choices, method: str) -> Notes:
    """A note on dependence that the fit does not allow for, and that the user has not waved aside.

    gls allows for what it finds, so only too few units are left for it to be warned of.
    """
    profiles = Profiles(curves, rows)
    if curves.subjects is None and "subject" not in curves.declined:
        note = _shared_id(profiles)
        if note:
            return (note,)
    if method == "gls" or settings.serial is not None:
        return ()
    correlation = profiles.clear_correlation(sequence_of(profiles.curves))
    if not correlation:
        return ()
    return (
        f"Neighbouring {'subjects' if curves.subjects else 'curves'} are alike (a correlation of "
        f"{correlation:.2f}). {CONSEQUENCE} Method 'gls' allows for such a sequence.",
    )


def _profiles(peers: Peers, design: Floats) -> Floats:
    """A row for each curve, less what the design explains."""
    parts = (PARTS * peers.curves.to_unit(peers.times)).astype(int).clip(0, PARTS - 1)
    cells = peers.owners * PARTS + parts
    size = len(design) * PARTS
    sums = np.bincount(cells, peers.scores, minlength=size).reshape(-1, PARTS)
    counts = np.bincount(cells, minlength=size).reshape(-1, PARTS)
    # A part without points takes the curve's average, so that sparse curves can be compared.
    averages = sums.sum(axis=1) / counts.sum(axis=1)
    profiles = (sums + averages[:, None]) / (counts + 1)
    return _regressed(profiles, design)[0]


def _shared_id(profiles: Profiles) -> str:
    """The note on the part of the ids that has the most values, if its curves are alike."""
    curves = profiles.curves
    columns: dict[str | None, Sequence[str]] = dict((curves.id_columns or {}).items())
    if curves.groups and len(columns) < 2 and curves.labels not in columns.values():
        columns[None] = curves.labels
    for name in sorted(columns, key=lambda name: -len(set(columns[name]))):
        if profiles.p_value(columns[name]) * len(columns) < FALSE_ALARM:
            shared = "an id across groups" if name is None else f"a value of {name!r}"
            cure = "`subject`" if name is None else f'`subject="{name}"`'
            return (
                f"Curves that share {shared} are alike. {CONSEQUENCE} If they are repeated "
                f"measurements of one subject, read them with {cure}."
            )
    return ""


def _p_value(profiles: Floats, design: Floats, clusters: Ints) -> float:
    """The F test of the clusters beside the design, with Box's degrees of freedom.

    ``profiles`` are residuals from the ``design``. Both have a row for each entry of ``clusters``.
    """
    cluster_count = clusters.max() + 1
    if not FEWEST_UNITS <= cluster_count < len(clusters):
        return 1.0
    within, rank = _regressed(_centred(profiles, clusters), _centred(design, clusters))
    freedom_within = len(clusters) - cluster_count - rank
    freedom_between = cluster_count + rank - np.linalg.matrix_rank(design)
    products = profiles.T @ profiles
    total_squares = products.trace()
    squares_within = np.vdot(within, within)
    if min(freedom_within, freedom_between) < 1 or not total_squares > squares_within:
        return 1.0
    variance_between = (total_squares - squares_within) / freedom_between
    variance_within = max(squares_within / freedom_within, 1e-12 * total_squares)
    ratio = variance_between / variance_within
    # The parts of a profile are correlated, and count for so many independent ones.
    dimensions = total_squares**2 / np.vdot(products, products)
    return float(fdtrc(dimensions * freedom_between, dimensions * freedom_within, ratio))


def _sequence(profiles: Floats) -> float:
    """The correlation of neighbours, if it is clear even without the largest steps. Otherwise 0."""
    if len(profiles) < FEWEST_IN_SEQUENCE or not _neighbours_alike(profiles):
        return 0.0
    correlation = float(np.vdot(profiles[1:], profiles[:-1]) / np.vdot(profiles, profiles))
    if correlation > LEAST_CORRELATION and _neighbours_alike(*_without_steps(profiles)):
        return correlation
    return 0.0


def _neighbours_alike(rows: Floats, step_count: int = 0) -> bool:
    """Whether the autocovariance at lag one is clearly positive, after so many fitted steps."""
    products = np.vecdot(rows[1:], rows[:-1])
    bias = STEP_COST * step_count * np.vdot(rows, rows) / len(rows)
    standard_error = np.linalg.norm(products)
    return bool(products.sum() + bias > -ndtri(FALSE_ALARM) * standard_error)


def _without_steps(profiles: Floats) -> tuple[Floats, int]:
    """The profiles less their largest steps, by binary segmentation; and how many those are."""
    stretches = np.zeros(len(profiles), dtype=int)
    for _ in range(min(MOST_STEPS, len(profiles) // CURVES_A_STEP)):
        sizes = np.bincount(stretches)
        starts = sizes.cumsum() - sizes
        ranks = np.arange(1, len(profiles) + 1) - starts[stretches]
        # What a step after each row would explain: the running sum squared, over its variance.
        variances = (ranks * (1 - ranks / sizes[stretches])).clip(0.5)
        gains = (profiles.cumsum(axis=0) ** 2).sum(axis=1) / variances
        stretches[gains.argmax() + 1 :] += 1
        stretches = np.unique(stretches, return_inverse=True)[1]
        profiles = _centred(profiles, stretches)
    return profiles, stretches[-1]


def _regressed(rows: Floats, design: Floats) -> tuple[Floats, int]:
    """The residuals of least squares, and the design's rank."""
    directions, sizes, _ = np.linalg.svd(design, full_matrices=False)
    basis = directions[:, sizes > 1e-9]
    return rows - basis @ (basis.T @ rows), basis.shape[1]


def _means(rows: Floats, clusters: Ints) -> Floats:
    """The average row of each cluster."""
    sizes = np.bincount(clusters)
    return np.array([np.bincount(clusters, column) / sizes for column in rows.T]).T


def _centred(rows: Floats, clusters: Ints) -> Floats:
    """Each row less the average of its cluster."""
    return rows - _means(rows, clusters)[clusters]
