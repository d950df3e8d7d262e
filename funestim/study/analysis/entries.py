"""What the workflow knows of a figure before it is drawn."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from funestim.study.analysis import paper

# The supplement's figures are numbered S1 to S17 in their order there.
IN_PAPER = {
    "calibration-1": "1",
    "process-1": "2",
    "mean-1": "3",
    "covariance-1": "4",
    "process-4": "S1a",
    "process-5": "S1b",
    "mean-1-eps0.05": "S2",
    **{f"mean-{number}": f"S{number + 1}" for number in range(2, 8)},
    "covariance-1-eps0.05": "S9",
    **{f"covariance-{number}": f"S{number + 8}" for number in range(2, 8)},
    "process-8": "S16",
    "mean-8": "S17",
}
BENCH_KINDS = ("ranking", "sweep", "coverage", "time")

# A title, and an experiment and a method for each dot.
Line = tuple[str, Sequence[tuple[str, str]]]


@dataclass(frozen=True)
class FigureEntry:
    """A figure. ``kind`` says which function draws it, and the later fields what it shows.

    ``titles`` has what each of the run's methods is called, and in an overview ``short_titles``
    has that for the experiments. A sweep has ``lines`` over the ``values`` of the key ``swept``,
    and ``flat_lines`` for the methods that do not depend on it.
    """

    name: str
    kind: str
    section: str
    title: str
    caption: str
    experiments: Sequence[str]
    method: str = ""
    against: Sequence[str] = ()
    targets: Sequence[str] = ()
    epsilon: float = 0.0
    m: int = 0
    titles: Mapping[str, str] = field(default_factory=dict)
    short_titles: Mapping[str, str] = field(default_factory=dict)
    swept: str = ""
    values: Sequence[Any] = ()
    lines: Sequence[Line] = ()
    flat_lines: Sequence[Line] = ()

    @property
    def in_paper(self) -> str:
        """The number of the paper's figure that this one stands for, if any."""
        return IN_PAPER.get(self.name, "")

    @property
    def label(self) -> str:
        """The words that open the caption."""
        after = f" (after the paper's Figure {self.in_paper})" if self.in_paper else ""
        return f"{self.title}{after}."

    @property
    def rule(self) -> str:
        """The workflow's rule that draws the figure."""
        if self.kind in BENCH_KINDS:
            return "bench_figures"
        if self.method:
            return "paper_figures" if self.method == paper.METHOD else "method_figures"
        return "regularity_figures" if self.kind == "regularity" else "process_figures"

    def path(self, suffix: str) -> str:
        """The figure's "png" or "pdf" file or its "rst" caption, from the results folder."""
        return f"figures/{'captions/' if suffix == 'rst' else ''}{self.name}.{suffix}"
