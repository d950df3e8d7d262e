"""Ids that stand for several curves, as when each arm of a trial numbers its subjects from 1.

The arrays have one entry for each observed row. ``curve`` numbers the ids as they were read.
``piece`` numbers the parts that they would fall into, if a further column, or each fresh start of
the times, told curves apart. The question is always whether the pieces are curves of their own.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from funestim.core.arrays import Bools, Floats, Ints
from funestim.core.parsing.cells import quoted
from funestim.io.doubts import Doubt
from funestim.io.formats.table import Table, crossed, levels, positions, runs
from funestim.io.names import GROUPS, LASTING, REPLICATES, words

_QUANTITIES = {"variable", "analyte", "parameter", "param", "paramcd", "dvid", "ytype", "cmt"}
_QUANTITIES |= {"marker", "biomarker", "measure"}
# Replicates of one curve are up to 4/3 as rough together as apart, and two curves that lie two
# noise deviations apart are 4 times as rough.
_ROUGHER = 3
_FEW_ROWS = 20  # Fewer are often in order by chance.
_STANDARD_ERRORS = 4  # Chance exceeds so many in 1 file of 30,000.
_PIECES_PER_BLOCK = 1.1  # A table still counts as sorted if a tenth of its ids step back once.
_LONG_PIECE_ROWS = 3  # Roughness is measured on a point and its two neighbours.


def find_restart(
    table: Table, others: list[int], own: list[int], curve: Ints, times: Floats, values: Floats
) -> tuple[list[int], list[Doubt]]:
    """The first column that surely parts the ids in ``own`` into curves, or else any doubt.

    ``own`` lists the columns that the ids came from, and ``others`` those to try.
    """
    if not others:
        return [], []
    curve, times, values, seen = _observed(curve, times, values)
    doubts: list[Doubt] = []
    groupings = [i for i in others if GROUPS & {*words(table.names[i])}]
    for column in sorted(others, key=lambda i: i not in groupings):
        level = table.codes(column)[seen]
        piece = crossed(curve, level)
        if not levels(curve) < levels(piece) <= len(piece) / 2:
            continue
        name = table.names[column]
        meaning = _meaning(name)
        parted = _in_several_pieces(curve, piece)
        design = curve[parted], piece[parted], times[parted]
        # A covariate that changes once, such as the phase of a trial, gives pieces in succession.
        overlapping = _overlap(*design)

        # What the design shows. It may take all the groupings together to part the curves.
        finest = crossed(curve, table.codes(*groupings)[seen]) if meaning.group else piece
        splits = (piece, finest)
        explains_ties = overlapping and any(_unties(curve, x, times, parted) for x in splits)
        separate = explains_ties or (overlapping and any(runs(x) == levels(x) for x in splits))
        if separate and _only_copies(curve[parted], times[parted], values[parted]):
            break

        # What the values show, if the design or the name gives a reason to look.
        has_reason = separate or meaning.quantity or meaning.group
        values_differ = False
        if overlapping and (has_reason or (_alternate(*design) and not _grades(level, values))):
            values_differ = _unlike(*design, values[parted])

        # The order of the rows is no proof: the samples of one curve may be listed by plate.
        proven = meaning.permanent_group or explains_ties or values_differ
        if separate and meaning.group and proven:
            return [column], []

        cause = f"The same id has points under several values of the column {quoted(name)}"
        cure = _cure([table.names[i] for i in own], name, meaning)
        if values_differ and has_reason and not meaning.replicate:
            return [], [Doubt(f"{cause}, and they form different curves.", cure)]
        # One table below another: each value of the column has a single block of rows.
        stacked = runs(level) == len(np.unique(level)) < levels(curve)
        suspect = values_differ or (separate and not meaning.replicate)
        suspect |= (meaning.group or meaning.quantity) and (overlapping or stacked)
        if suspect and (meaning.quantity or not _share_a_schedule(*design)):
            doubts.append(Doubt(f"{cause}, which may be different curves.", cure))
    return [], doubts[:1]


@dataclass(frozen=True)
class _Meaning:
    """What a column's name says that it tells apart."""

    group: bool  # treatment, site, and the permanent groups too
    permanent_group: bool  # sex, genotype: a subject never leaves it
    replicate: bool
    quantity: bool  # analyte, marker


def _meaning(name: str) -> _Meaning:
    said = set(words(name))
    return _Meaning(
        group=bool(said & GROUPS),
        permanent_group=bool(said & LASTING),
        replicate=bool(said & REPLICATES),
        quantity=bool(said & _QUANTITIES),
    )


def _cure(id_names: list[str], name: str, meaning: _Meaning) -> str:
    """The options with which a user says what the column ``name`` does to the ids."""
    if meaning.quantity:
        apart = f'`variable="{name}"` to read each as a variable'
    else:
        both = ",".join([*id_names, name])
        apart = (
            f'`group="{name}"` or `id="{both}"` to keep them apart, with `subject="{id_names[0]}"` '
            "if they are of one subject"
        )
    return f'Give {apart}, `where` to choose one, or `ignore="{name}"` if they are one curve.'


def unmarked_restart(
    curve: Ints, times: Floats, values: Floats, has_replicates: bool
) -> list[Doubt]:
    """A doubt if an id's times begin again further down, and no column says why."""
    curve, times, values, _ = _observed(curve, times, values)
    next_id = np.diff(curve) != 0
    # A block is a stretch of rows with one id. A piece also ends where the time steps back.
    block = np.append(0, next_id).cumsum()
    piece = np.append(0, next_id | (np.diff(times) < 0)).cumsum()
    # Rows in no order give pieces of less than two points.
    if not levels(curve) < levels(piece) <= len(curve) / 2:
        return []
    in_order = levels(piece) <= _PIECES_PER_BLOCK * levels(block) and len(curve) >= _FEW_ROWS
    long_pieces = levels(piece) <= len(curve) / _LONG_PIECE_ROWS

    parted = _in_several_pieces(curve, piece)
    design = curve[parted], piece[parted], times[parted]
    if not _overlap(*design) or _only_copies(curve[parted], times[parted], values[parted]):
        return []
    returns_later = levels(block) > levels(curve) and in_order and not has_replicates
    stacked = returns_later and not _share_a_schedule(*design)
    if not (stacked or (long_pieces and _unlike(*design, values[parted]))):
        return []
    cause = "The times of an id begin again further down, as if it stood for several curves."
    cure = (
        "Add a column that tells them apart, and list it in `id`. If they are one curve, "
        "sort the rows by id and time."
    )
    return [Doubt(cause, cure)]


def _in_several_pieces(curve: Ints, piece: Ints) -> Bools:
    """Which rows belong to a curve that has more than one piece."""
    return pd.Series(piece).groupby(curve).transform("nunique").to_numpy() > 1


def _only_copies(curve: Ints, times: Floats, values: Floats) -> bool:
    """Whether some times occur twice in a curve, and always with the same value."""
    moments = crossed(pd.factorize(curve)[0], pd.factorize(times)[0])
    return levels(moments) == levels(crossed(moments, pd.factorize(values)[0])) < len(curve)


def _observed(curve: Ints, times: Floats, values: Floats) -> tuple[Ints, Floats, Floats, Bools]:
    """The rows with both a time and a value, and which rows those are."""
    seen = ~np.isnan(times) & ~np.isnan(values)
    return pd.factorize(curve[seen])[0], times[seen], values[seen], seen


def _overlap(curve: Ints, piece: Ints, times: Floats) -> bool:
    """Whether the pieces of a curve often last longer, added up, than the curve does."""
    points = pd.DataFrame({"curve": curve, "piece": piece, "t": times})
    pieces = points.groupby(["curve", "piece"])["t"]
    whole = points.groupby("curve")["t"]
    added = (pieces.max() - pieces.min()).groupby("curve").sum()
    return bool((added > (1 + 1e-9) * (whole.max() - whole.min())).mean() > 1 / 4)


def _alternate(curve: Ints, piece: Ints, times: Floats) -> bool:
    """Whether the pieces take turns, as two curves do, and a state such as sleep does not."""
    return runs(piece[np.lexsort((times, curve))]) - levels(piece) > len(piece) / 4


def _grades(level: Ints, values: Floats) -> bool:
    """Whether labels only sort the values into classes, such as low, normal and high."""
    return 2 < len(np.unique(level)) == runs(level[np.argsort(values)])


def _share_a_schedule(curve: Ints, piece: Ints, times: Floats) -> bool:
    """Whether the pieces fill each other's gaps, where separate curves would often meet in time."""
    time = pd.factorize(times)[0]
    once = positions(crossed(piece, time)) == 0  # Replicates within a piece say nothing.
    curve = curve[once]
    piece = piece[once]
    time = time[once]
    # Pairs of points that are of one curve, but of different pieces.
    pairs = (np.sum(np.bincount(curve) ** 2) - np.sum(np.bincount(piece) ** 2)) / 2
    chance_of_same_time = np.sum((np.bincount(time) / len(time)) ** 2)
    expected_meetings = min(pairs * chance_of_same_time, len(time))
    meetings = _ties(curve, time)
    times_recur = levels(time) <= len(time) / 3
    far_fewer_than_expected = meetings + 1 < expected_meetings / 5
    return bool(times_recur and far_fewer_than_expected)


def _ties(part: Ints, time: Ints) -> int:
    """How many rows repeat a time that their curve or piece has already."""
    return len(time) - levels(crossed(part, time))


def _unties(curve: Ints, piece: Ints, times: Floats, parted: Bools) -> bool:
    """Whether many times occur twice in a curve, and hardly any in a piece."""
    time = pd.factorize(times[parted])[0]
    in_curves = _ties(curve[parted], time)
    in_pieces = _ties(piece[parted], time)
    return in_curves >= len(time) / 10 and in_pieces <= in_curves / 10


def _unlike(curve: Ints, piece: Ints, times: Floats, values: Floats) -> bool:
    """Whether the values show that the pieces are different curves."""
    return any(test(curve, piece, times, values) for test in (_rougher_together, _keep_their_sides))


def _rougher_together(curve: Ints, piece: Ints, times: Floats, values: Floats) -> bool:
    """Whether the points zigzag between the pieces."""

    def roughness(part: Ints) -> float:
        """The mean squared distance of a point from the line between its two neighbours."""
        order = np.lexsort((times, part))
        t = times[order]
        y = values[order]
        inside = part[order][2:] == part[order][:-2]
        span = t[2:] - t[:-2]
        share = np.divide(t[1:-1] - t[:-2], span, out=np.full(len(span), 0.5), where=span > 0)
        misses = y[1:-1] - y[:-2] - share * (y[2:] - y[:-2])
        return float(np.mean(misses[inside] ** 2)) if inside.any() else np.inf

    return roughness(curve) > _ROUGHER * roughness(piece)


def _keep_their_sides(curve: Ints, piece: Ints, times: Floats, values: Floats) -> bool:
    """Whether a piece above the others at one time is so at the next, as replicates are not."""
    sides = np.sign(values - pd.Series(values).groupby([curve, times]).transform("median"))
    order = np.lexsort((times, piece))
    in_order = sides.to_numpy()[order]
    same_piece = np.diff(piece[order]) == 0
    agree = (in_order[1:] * in_order[:-1])[same_piece]  # 1 for the same side, −1 for a change
    # Two pieces mirror each other, so that only half of the signs are independent.
    return bool(agree.sum() > _STANDARD_ERRORS * np.sqrt(2 * np.count_nonzero(agree)))
