"""The command that inspects the worst data set behind a figure."""

import shlex
from functools import cache, partial

import pandas as pd

from funestim.study.analysis.entries import FigureEntry
from funestim.study.analysis.ratios import errors_of, paired

_PLACE = ["experiment", "N", "m", "replicate"]


class Worst:
    """The largest ratio of a figure, or else its largest error. A failed fit is the worst."""

    def __init__(self, ise: pd.DataFrame, regularity: pd.DataFrame) -> None:
        self._ise = ise
        self._regularity = regularity
        self._paired = cache(partial(paired, ise))

    def __call__(self, entry: FigureEntry) -> str:
        if entry.rule == "bench_figures":
            return ""
        if entry.kind == "regularity":
            rows = self._regularity[self._regularity["experiment"].isin(entry.experiments)]
            rows = rows[rows["N"] == rows["N"].max()]
            rows = rows.assign(size=(rows["H"] - rows["true_H"]).abs())
            rows = rows.groupby(_PLACE, as_index=False)["size"].mean()
        elif entry.method:
            rivals = [self._paired(entry.method, against) for against in entry.against]
            rows = pd.concat(rivals or [errors_of(self._ise, entry.method)])
            rows = rows[rows["experiment"].isin(entry.experiments)]
            rows = rows[rows["epsilon"] == entry.epsilon]
            rows = rows[rows["target"].isin(entry.targets)] if entry.targets else rows
            rows = rows.assign(size=rows["ratio" if rivals else "ise"])
        else:  # It shows a process, of which no data set is worse than another.
            rows = self._ise[self._ise["experiment"].isin(entry.experiments)].head(1).assign(size=0)
        if not rows["size"].notna().any():
            return ""
        experiment, n, m, replicate = rows.nlargest(1, "size")[_PLACE].iloc[0]
        where = f"-N {n} -m {m} --replicate {replicate}"
        return f"funestim inspect results --experiment {shlex.quote(experiment)} {where}"
