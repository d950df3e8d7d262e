"""How a run's methods look in all its figures: a colour for each, and room for its title."""

import colorsys
import math
import textwrap
from collections.abc import Iterable, Sequence

from matplotlib.artist import Artist
from matplotlib.colors import to_hex

from funestim.plots import style
from funestim.study.analysis import paper

# Far from those of the shipped methods, and from one another.
_FOR_ADDED = (style.SKY, "#332288", "#882255", "#999933", "#000000", "#8C510A", "#B266FF")
_GOLDEN_TURN = 0.381966  # However many hues there are, this step keeps them apart.
_LETTERS = 112  # that fit into a legend's row
_KEY = 9  # the letters' worth of room that its symbol takes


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


def wrapped(title: str, width: int) -> str:
    """A user's text in short lines, which keep a swept value beside its key."""
    joined = title.replace(" = ", "\N{NO-BREAK SPACE}=\N{NO-BREAK SPACE}")
    return style.literal(textwrap.fill(joined, width))


def legend_shape(handles: Sequence[Artist]) -> tuple[int, int]:
    """The lines of text and the columns of a legend that is no wider than the figure."""
    labels = [str(handle.get_label()).splitlines() for handle in handles]
    longest = max(len(line) for lines in labels for line in lines)
    columns = min(len(labels), max(_LETTERS // (longest + _KEY), 1))
    rows = math.ceil(len(labels) / columns)
    tallest = sorted(map(len, labels))[-rows:]
    return sum(tallest), columns
