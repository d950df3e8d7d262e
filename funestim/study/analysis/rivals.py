"""Which methods one is compared with, in the table of ratios and in its figures."""

from collections.abc import Collection, Sequence

from funestim.study.analysis import paper


def rivals_of(label: str, present: Collection[str], against: Sequence[str] = ()) -> list[str]:
    """Those of the ``present`` methods. ``against`` holds any that the settings name.

    >>> rivals_of("mine", ["mine", "gls", "zw"]), rivals_of("mine", ["mine", "gls", "zw"], ["zw"])
    (['zw', 'gls'], ['zw'])
    """
    if label in paper.SHIPPED:
        rivals = [*paper.REFERENCES, *against]
    elif against:
        rivals = list(against)
    else:
        usual = [other for other in (*paper.REFERENCES, paper.GLS) if other in present]
        rivals = usual or [min(present)]
    return [other for other in dict.fromkeys(rivals) if other in present and other != label]


def method_pairs(present: Collection[str], against: Sequence[str] = ()) -> list[tuple[str, str]]:
    """Each method with each of its rivals. Two of the paper's own make only one pair."""
    references = [label for label in paper.REFERENCES if label in present]
    pairs = []
    for place, label in enumerate(references):
        earlier = set(references[:place]) - set(against)
        pairs += [(label, b) for b in rivals_of(label, present, against) if b not in earlier]
    for label in sorted(set(present) - set(references)):
        pairs += [(label, rival) for rival in rivals_of(label, present, against)]
    return pairs
