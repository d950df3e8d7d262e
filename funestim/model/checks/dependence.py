"""Whether curves that are taken as independent are alike: within subjects, or in a sequence."""

from collections.abc import Sequence

import numpy as np

from funestim.core.arrays import Floats, Ints
from funestim.core.notes import Notes
from funestim.model.checks.peers import FALSE_ALARM, Peers
from funestim.model.preparing import FEWEST_IN_SEQUENCE, FEWEST_UNITS

PARTS = 6  # Of the domain. Curves may be alike in shape alone, so each part has its average.
LEAST_CORRELATION = 0.1  # Less changes a standard error by under a tenth.
# A file may list groups in turn without naming them: so many steps along it are no sequence.
MOST_STEPS, CURVES_A_STEP = 5, 10
STEP_COST = 3.0  # A fitted step lowers the correlation of N independent curves by about this / N.
CONSEQUENCE = "Intervals and tests take them as independent, and may be far off."


def dependence(peers: Peers) -> Notes:
    """A note that names `subject`, or else one that names `serial`, or none."""
    curves, design = peers.curves, peers.rows / np.abs(peers.rows).max(axis=0).clip(1e-300)
    if curves.groups:
        groups = _numbered(curves.groups)
        if FEWEST_UNITS * (groups.max() + 1) <= len(curves):
            design = np.c_[design, np.eye(groups.max() + 1)[groups]]
    profiles = _profiles(peers, design)
    if curves.subjects is None and (note := _shared_id(peers, profiles, design)):
        return (note,)
    correlation = _sequence(profiles if curves.subjects is None else _means(profiles, peers.units))
    if not correlation:
        return ()
    return (
        f"Neighbouring {'subjects' if curves.subjects else 'curves'} are alike (a correlation of "
        f"{correlation:.2f}). {CONSEQUENCE} If they are a sequence, such as days, give "
        "`serial=True` with method 'gls'.",
    )


def _profiles(peers: Peers, design: Floats) -> Floats:
    """A row for each curve, less what the design explains."""
    parts = (PARTS * peers.curves.to_unit(peers.times)).astype(int).clip(0, PARTS - 1)
    cells, size = peers.owners * PARTS + parts, len(design) * PARTS
    sums, counts = (np.bincount(cells, x, size).reshape(-1, PARTS) for x in (peers.scores, None))
    # A part without points takes the curve's average, so that sparse curves can be compared.
    profiles = (sums + (sums.sum(axis=1) / counts.sum(axis=1))[:, None]) / (counts + 1)
    return _regressed(profiles, design)[0]


def _shared_id(peers: Peers, profiles: Floats, design: Floats) -> str:
    """The note on the part of the ids that has the most values, if its curves are alike."""
    curves = peers.curves
    columns: dict[str | None, Sequence[str]] = dict((curves.id_columns or {}).items())
    if curves.groups and len(columns) < 2 and curves.labels not in columns.values():
        columns[None] = curves.labels
    clusters = {name: _numbered(labels) for name, labels in columns.items()}
    for name in sorted(clusters, key=lambda name: -clusters[name].max()):
        if _p_value(profiles, design, clusters[name]) * len(clusters) < FALSE_ALARM:
            shared = "an id across groups" if name is None else f"a value of {name!r}"
            cure = "`subject`" if name is None else f'`subject="{name}"`'
            return (
                f"Curves that share {shared} are alike. {CONSEQUENCE} If they are repeated "
                f"measurements of one subject, read them with {cure}."
            )
    return ""


def _p_value(profiles: Floats, design: Floats, clusters: Ints) -> float:
    """The F test of the clusters beside the design, with Box's degrees of freedom."""
    from scipy.special import fdtrc  # Slow to import.

    if not FEWEST_UNITS <= (count := clusters.max() + 1) < len(clusters):
        return 1.0
    within, rank = _regressed(*(x - _means(x, clusters)[clusters] for x in (profiles, design)))
    left = len(clusters) - count - rank
    taken = count + rank - np.linalg.matrix_rank(design)
    total, rest = profiles.T @ profiles, np.vdot(within, within)
    if min(left, taken) < 1 or not total.trace() > rest:
        return 1.0
    shape = total.trace() ** 2 / np.vdot(total, total)
    ratio = (total.trace() - rest) / taken / max(rest / left, 1e-12 * total.trace())
    return float(fdtrc(shape * taken, shape * left, ratio))


def _sequence(profiles: Floats) -> float:
    """The correlation of neighbours, if it is clear even without the largest steps. Otherwise 0."""
    from scipy.special import ndtri  # Slow to import.

    def alike(rows: Floats, steps: int = 0) -> bool:
        products, bias = np.vecdot(rows[1:], rows[:-1]), STEP_COST * steps * np.vdot(rows, rows)
        error = np.linalg.norm(products)
        return bool(products.sum() + bias / len(rows) > -ndtri(FALSE_ALARM) * error)

    if len(profiles) < FEWEST_IN_SEQUENCE or not alike(profiles):
        return 0.0
    found = float(np.vdot(profiles[1:], profiles[:-1]) / np.vdot(profiles, profiles))
    stretches = np.zeros(len(profiles), dtype=int)
    for _ in range(min(MOST_STEPS, len(profiles) // CURVES_A_STEP)):  # Binary segmentation.
        sizes = np.bincount(stretches)
        before = np.arange(1, len(profiles) + 1) - (sizes.cumsum() - sizes)[stretches]
        weights = (before * (1 - before / sizes[stretches])).clip(0.5)
        stretches[np.argmax((profiles.cumsum(axis=0) ** 2).sum(axis=1) / weights) + 1 :] += 1
        stretches = np.unique(stretches, return_inverse=True)[1]
        profiles = profiles - _means(profiles, stretches)[stretches]
    return found if found > LEAST_CORRELATION and alike(profiles, stretches[-1]) else 0.0


def _regressed(rows: Floats, design: Floats) -> tuple[Floats, int]:
    """The residuals of least squares, and the design's rank."""
    directions, sizes, _ = np.linalg.svd(design, full_matrices=False)
    basis = directions[:, sizes > 1e-9]
    return rows - basis @ (basis.T @ rows), basis.shape[1]


def _means(rows: Floats, clusters: Ints) -> Floats:
    return np.array([np.bincount(clusters, x) / np.bincount(clusters) for x in rows.T]).T


def _numbered(labels: Sequence[str]) -> Ints:
    return np.unique(labels, return_inverse=True)[1]
