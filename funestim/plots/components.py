"""Plots of principal components."""

from matplotlib.axes import Axes

from funestim.core.arrays import Floats
from funestim.core.results import Times
from funestim.plots.axes import Names, axes_or_new, legend_above, line, of_values
from funestim.plots.style import BLUE, GREY, PALETTE, styled

SHOWN = 4


@styled()
def plot_eigenfunctions(
    grid: Times, functions: Floats, shares: Floats, ax: Axes | None, names: Names = None
) -> Axes:
    """The first eigenfunctions, each with its share of the variance."""
    ax = axes_or_new(ax)
    ax.axhline(0, color=GREY, linewidth=0.6)
    for k, function in enumerate(functions[:SHOWN]):
        label = rf"$\varphi_{k + 1}$: {shares[k]:.1%}"
        line(ax, grid, function, names, color=PALETTE[k], label=label)
    ax.set_ylabel(of_values("Eigenfunction", names))
    legend_above(ax, SHOWN)
    return ax


@styled()
def plot_scores(scores: Floats, shares: Floats, ax: Axes | None) -> Axes:
    """The second score against the first, or a histogram of the only one."""
    ax = axes_or_new(ax)
    ax.set_xlabel(f"Score 1 ({shares[0]:.1%})")
    if scores.shape[1] == 1:
        ax.hist(scores[:, 0], bins="sturges", color=BLUE)
        ax.set_ylabel("Curves")
    else:
        many = len(scores) > 2000
        first, second = scores.T[:2]
        ax.scatter(first, second, s=2 if many else 10, c=BLUE, alpha=0.6, lw=0, rasterized=many)
        ax.set_ylabel(f"Score 2 ({shares[1]:.1%})")
    return ax
