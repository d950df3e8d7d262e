"""What a study's tables come to, in sentences."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence

import numpy as np
import pandas as pd

from funestim.study.analysis import paper
from funestim.study.analysis.claims import OURS
from funestim.study.analysis.display import counted, number

REAL = "real"
MOST_UNSEEN = 0.05  # The share of interpolated values above which the truth gets a caution.
_VERDICTS = ("reproduced", "not reproduced", "inconclusive", "not tested by this run")
_YARDSTICKS = (*paper.COMPETITORS, paper.ORACLE, paper.AS_PRINTED)
_RIVAL = "zw"
_GROUNDS = {"on simulated rough curves": paper.EXPERIMENTS[:7], "on real curves": (REAL,)}


def _span(low: float, high: float) -> str:
    return number(low) + ("" if low == high else f" to {number(high)}")


def _range(row: pd.Series, name: str) -> str:
    low = row[f"{name}_min"]
    high = row[f"{name}_max"]
    return f"{'is' if low == high else 'spans'} {_span(low, high)}"


def _across(values: pd.Series) -> str:
    return _span(values.min(), values.max())


def calibration(row: pd.Series) -> str:
    """The ranges of H, L and A."""
    return f"H {_range(row, 'H')}, L {_range(row, 'L')}, and A(1) = {number(row.A_max)}."


def process(row: pd.Series) -> str:
    """The ranges of the true mean and variance."""
    text = f"The mean {_range(row, 'mean')}, and the variance Γ(t, t) {_range(row, 'variance')}."
    return text + _doubt(row)


def _doubt(row: pd.Series) -> str:
    """Where real curves are not dense enough for the study."""
    text = ""
    if row.get("short", 0) > 0:
        text += (
            f" At the largest m, {row.short:.0%} of the curves have fewer points than that, and "
            "give all that they have."
        )
    if row.get("unseen", 0) > MOST_UNSEEN:
        text += (
            f" Treat the truth with care: {row.unseen:.0%} of the paths' values lie in gaps, or "
            "beyond a curve's ends, and are only interpolated."
        )
    return text


def verdicts(claims: pd.DataFrame) -> str:
    """How many of the paper's claims reproduce."""
    return f"of the paper's {(claims['section'] != OURS).sum()} claims, {_counts(claims)}"


def _counts(claims: pd.DataFrame) -> str:
    claims = claims[claims["section"] != OURS]
    counts = claims["verdict"].where(claims["comparisons"] > 0, _VERDICTS[-1]).value_counts()
    return " and ".join(
        f"{counts[word]} {'is' if counts[word] == 1 else 'are'} {word}"
        for word in _VERDICTS
        if word in counts
    )


def opening(tables: Mapping[str, pd.DataFrame], mark: str = "") -> list[tuple[str, str]]:
    """What the run found, as leads and their sentences. ``mark`` goes around a method's name."""
    ratios = tables["ratios"]
    gkp, printed, gls, zw = (
        mark + name + mark for name in (paper.METHOD, paper.AS_PRINTED, paper.GLS, _RIVAL)
    )
    text = f"{verdicts(tables['claims'])}."
    if (ratios["method"] == paper.AS_PRINTED).any():
        text += (
            f" That is with {gkp} as the authors' R package computes it. With the formulas as "
            f"printed ({printed}): {_counts(tables['claims-gkp-text'])}."
        )
    found = [("On simulated curves,", text)]
    cells = _cells(ratios, [REAL], paper.METHOD, _RIVAL)
    if cells:
        outcomes = (f"the {target} {_outcome(rows)}" for target, rows in cells.items())
        found.append(
            ("On real curves,", f"against {zw}, {gkp} estimates {', and '.join(outcomes)}.")
        )
    shares: list[str] = []
    for where, experiments in _GROUNDS.items():
        cells = _cells(ratios, experiments, paper.GLS, paper.METHOD)
        typical = {target: rows["median"].median() for target, rows in cells.items()}
        if typical and np.isfinite(list(typical.values())).all():
            parts = [f"{share:.0%} for the {target}" for target, share in typical.items()]
            if not shares:
                parts[0] = parts[0].replace(" for", f" of {gkp}'s error for")
            shares.append(f"{' and '.join(parts)} {where}")
    if shares:
        text = f"{gls} (generalised least squares), typically has {'; '.join(shares)}."
        found.append(("Our own estimator,", text))
    return found


def _cells(
    ratios: pd.DataFrame, experiments: Sequence[str], method: str, against: str
) -> dict[str, pd.DataFrame]:
    """Each target's rows of the ratios, over the whole domain."""
    rows = ratios[ratios["experiment"].isin(experiments) & (ratios["epsilon"] == 0)]
    rows = rows[(rows["method"] == method) & (rows["against"] == against)]
    return _by_target(rows)


def _by_target(rows: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """The rows of each target that has some, in the paper's order."""
    parts = {target: rows[rows["target"] == target] for target in paper.TARGETS}
    return {target: part for target, part in parts.items() if len(part)}


def _undecidable(cells: pd.DataFrame) -> bool:
    return bool(((cells["lower"] == 0) & (cells["upper"] == float("inf"))).all())


def _outcome(cells: pd.DataFrame) -> str:
    """At how many sample sizes a method is clearly better, and at how many clearly worse."""
    if _undecidable(cells):
        return "in too few replications to tell how well"
    counts = {"better": (cells["upper"] < 1).sum(), "worse": (cells["lower"] > 1).sum()}
    clear = [(word, count) for word, count in counts.items() if count]
    if not clear:
        return "neither clearly better nor clearly worse"
    (word, count), *others = clear
    share = "all" if count == len(cells) else f"{count} of"
    sizes = f"{share} {len(cells)} sample sizes" if len(cells) > 1 else "the one sample size"
    return f"{word} at {sizes}" + "".join(f" and {word} at {count}" for word, count in others)


def real(
    ratios: pd.DataFrame, processes: pd.DataFrame, titles: Mapping[str, str], mark: str = ""
) -> str:
    """What the experiment on real curves shows, and why Experiment 1 may differ. Or nothing."""
    gkp, zw = (mark + name + mark for name in (paper.METHOD, _RIVAL))
    sentences = []
    for method in dict.fromkeys(ratios["method"]):
        cells = {} if method in _YARDSTICKS else _cells(ratios, [REAL], method, _RIVAL)
        for place, (target, rows) in enumerate(cells.items()):
            start = "It" if place else f"Against {zw}, {mark}{titles.get(method, method)}{mark}"
            sentences.append(
                f"{start} estimates the {target} {_outcome(rows)}, "
                f"with {_across(rows['median'])} times the error."
            )
    if not sentences:
        return ""
    truth = processes.set_index("experiment")
    observed = truth.loc[REAL]
    text = " ".join(sentences) + _doubt(observed)
    if "1" not in truth.index or not _cells(ratios, ["1"], paper.METHOD, _RIVAL):
        return text
    simulated = truth.loc["1"]
    text += (
        f" The simulated curves of Experiment 1 have a variance of up to "
        f"{number(simulated.variance_max)}, and the real ones of up to "
        f"{number(observed.variance_max)}."
    )
    if simulated.variance_max > 2 * observed.variance_max:
        text += (
            f" {zw} smooths over a fixed width, which flattens such peaks, so the simulation "
            f"favours {gkp}."
        )
    return text


def _tally(cells: pd.DataFrame) -> str:
    """In how many cells the ratio's interval is clear of 1, on either side."""
    if _undecidable(cells):
        return "too few replications to tell"
    better = (cells["upper"] < 1).sum()
    worse = (cells["lower"] > 1).sum()
    return f"clearly better in {better} of {counted(len(cells), 'cell')}, clearly worse in {worse}"


def regularity(errors: pd.DataFrame) -> str:
    """The error of each estimate of H."""
    means = errors.groupby("method")["mean_absolute_error"].mean().dropna()
    listed = " and ".join(f"{number(error)} for {method}" for method, error in means.items())
    return f"Over all cells, the mean absolute error is {listed}." if listed else ""


def ratios(rows: pd.DataFrame, titles: Mapping[str, str]) -> str:
    """The range of the cells' median ratios, and how many of them are clear of 1."""

    def against(rival: str, cells: pd.DataFrame) -> str:
        return f"{_across(cells['median'])} against {titles[rival]} ({_tally(cells)})"

    return " ".join(
        f"For the {target}, the median ratio is "
        f"{'; '.join(against(*group) for group in of_target.groupby('against', sort=False))}."
        for target, of_target in _by_target(rows).items()
    )


def conventions(tables: Mapping[str, pd.DataFrame]) -> Iterator[str]:
    """What the run says about our readings of the paper, as far as it covers them."""
    first = tables["ratios"].query("experiment == '1' & epsilon == 0")
    for method, against, meaning in (
        (paper.AS_PRINTED, paper.METHOD, "The printed formulas against the package's"),
        (paper.METHOD, paper.ORACLE, "The paper's estimator against one that sees the true curves"),
    ):
        rows = first[(first["method"] == method) & (first["against"] == against)]
        spans = [
            f"{_across(cells['median'])} for the {target}"
            for target, cells in _by_target(rows).items()
        ]
        if spans:
            yield (
                f"{meaning}: over the cells of Experiment 1, the median ratio {method} / {against} "
                f"is {' and '.join(spans)}."
            )

    fits = tables["fits"]
    if {paper.METHOD, paper.AS_PRINTED} <= set(fits["method"]):
        differ = tables["claims"]["verdict"] != tables["claims-gkp-text"]["verdict"]
        yield f"The two readings get another verdict on {differ.sum()} of {len(differ)} claims."
    own = fits[fits["method"] == paper.METHOD]
    if len(own):
        yield f"gkp widened a window in {own['widened'].sum():,} of {own['fits'].sum():,} fits."

    errors = tables["regularity-errors"].query(f"experiment == '1' & method == {paper.METHOD!r}")
    if errors["bias"].notna().any():
        bias, size = (_across(errors[name]) for name in ("bias", "mean_absolute_error"))
        yield (
            "gkp estimates H from presmoothed curves. Over the cells of Experiment 1, its bias is "
            f"{bias}, and its mean absolute error is {size}."
        )
