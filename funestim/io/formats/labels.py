"""Value labels, by which Stata, SPSS and R's haven name the codes in a column."""

import re
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from funestim.core.errors import InputError
from funestim.core.notes import WarningNote
from funestim.core.parsing.cells import Cells, Dialect, quoted
from funestim.core.parsing.visits import is_visit, parse_visits
from funestim.io.formats.table import Table, frame_table
from funestim.io.names import alike, surest
from funestim.io.request import TableRequest, as_texts

_UNKNOWN = re.compile(r"refus|missing|unknown|n.t know|not (appl|meas|done|asked)|no answer", re.I)


@dataclass
class Labelled:
    """A frame of codes, the labels of each column that has some, and the columns of matrices."""

    frame: pd.DataFrame
    labels: dict[str, Mapping[Any, str]] = field(default_factory=dict)
    matrices: set[str] = field(default_factory=set)


def labelled_table(source: Labelled, request: TableRequest, missing: tuple[str, ...]) -> Table:
    """Labels stand for the codes of groups, ids and categories. Measurements stay numbers."""
    frame = source.frame
    notes = []
    names = [str(name) for name in frame.columns]

    def given(*options: str) -> list[int]:
        entries = [entry for option in options for entry in as_texts(getattr(request, option))]
        return [i for x in entries for name in (x, *x.split(",")) for i in alike(names, name)]

    naming = given("id", "group", "subject", "crossed", "variable")
    free = [i for i in range(len(names)) if i not in naming + given("covariates")]
    times = given("time") or surest(names, free, "time")
    measured = times + (given("value") or surest(names, free, "value")) + given("error")
    for i, name in enumerate(names):
        labels = source.labels.get(name)
        if not labels:
            continue
        column = frame.iloc[:, i]
        codes = sorted(column.dropna().unique())
        texts = [labels.get(code) for code in codes]
        if i in times and _only_ranks(codes, texts):
            frame.isetitem(i, column.map(labels))
        elif i in naming or (all(texts) and i not in measured):
            frame.isetitem(i, column.map(_distinct(codes, texts)).astype("category"))
        elif i in measured + given("covariates"):
            notes += [
                f"In {quoted(name)}, {code:g} is labelled {quoted(text)}. It counts as a number "
                f'unless you give `missing="{code:g}"`.'
                for code, text in zip(codes, texts, strict=True)
                if text and _UNKNOWN.search(text) and not isinstance(code, str)
                if f"{code:g}" not in missing
            ]
    table = frame_table(frame)
    return replace(
        table,
        notes=tuple(map(WarningNote, notes)),
        kind=lambda name: "matrix" if name in source.matrices else table.kind(name),
    )


def _distinct(codes: list[Any], texts: list[str | None]) -> dict[Any, str]:
    """A name for each code. Two codes with one label stay apart."""
    counts = Counter(texts)
    names = {}
    for code, text in zip(codes, texts, strict=True):
        bare = str(code).removesuffix(".0")
        names[code] = bare if not text else text if counts[text] == 1 else f"{text} ({bare})"
    return names


def _only_ranks(codes: list[Any], texts: list[str | None]) -> bool:
    """Whether codes such as 1, 2, 3 only rank visits such as Week 0, Week 2, Week 12."""
    if not all(texts) or not any(is_visit(text) for text in texts if text):
        return False
    try:
        times, unit, _ = parse_visits(Cells(pa.array(texts, pa.large_string()), str), Dialect())
    except InputError:
        return False
    if unit is None or isinstance(codes[0], str):
        return unit is not None
    return bool((np.diff(codes) == 1).all() and (times != codes).any())
