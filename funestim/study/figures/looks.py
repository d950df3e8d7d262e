"""A colour for each method of a run, which is the same in all its figures."""

import colorsys
from collections.abc import Iterable

from matplotlib.colors import to_hex

from funestim.plots import style
from funestim.study.analysis import paper

# Far from those of the shipped methods, and from one another.
_FOR_ADDED = (style.SKY, "#332288", "#882255", "#999933", "#000000", "#8C510A", "#B266FF")
_GOLDEN_TURN = 0.381966  # However many hues there are, this step keeps them apart.


def colours(labels: Iterable[str]) -> dict[str, str]:
    """``labels`` are all the run's methods, in the order of its settings."""
    found = {}
    added = 0
    for label in labels:
        if label in paper.SHIPPED:
            found[label] = style.method_colour(label)
        else:
            found[label] = _added_colour(added)
            added += 1
    return found


def _added_colour(place: int) -> str:
    if place < len(_FOR_ADDED):
        return _FOR_ADDED[place]
    return to_hex(colorsys.hsv_to_rgb(place * _GOLDEN_TURN % 1, 0.75, 0.8))
