"""Value labels, by which Stata, SPSS and R's haven name the codes in a column."""

import re
from collections import Counter
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from funestim.core.errors import InputError
from funestim.core.parsing.cells import Cells, Dialect
from funestim.core.parsing.numbers import numeric_marks
from funestim.core.parsing.visits import is_visit, parse_visits
from funestim.io.formats.frame import frame_table
from funestim.io.formats.table import ColumnType, Table
from funestim.io.names import alike, surest
from funestim.io.request import TableRequest, as_texts

# Labels that say that a code is no answer.
NO_ANSWER = (
    r".*(refus|missing|n.t (know|say)|no (answer|data)|declined to|fehlend|keine angabe|manquant"
    r"|not (appl|avail|known|meas|done|asked|recorded|assessed|tested)).*|unknown|n/?a|dk"
)
# These say so among measurements. Among categories they may be true ones, as of a tumour.
NO_NUMBER = r".*(no response|declined|unknown|invalid|lost to).*"


@dataclass
class TypedFrame:
    """A statistical program's table, and by name what the program says of its columns."""

    frame: pd.DataFrame
    types: dict[str, ColumnType] = field(default_factory=dict)


def labelled_table(source: TypedFrame, request: TableRequest) -> Table:
    """Labels stand for the codes of groups, ids and categories. Measurements stay numbers."""
    frame = source.frame
    names = [str(name) for name in frame.columns]

    def given(*options: str) -> list[int]:
        entries = [entry for option in options for entry in as_texts(getattr(request, option))]
        return [i for x in entries for name in (x, *x.split(",")) for i in alike(names, name)]

    naming = given("id", "group", "subject", "crossed", "variable")
    free = [i for i in range(len(names)) if i not in naming + given("covariates")]
    times = given("time") or surest(names, free, "time")
    measured = times + (given("value") or surest(names, free, "value")) + given("error")
    marks = list(numeric_marks(request.dialect).values())
    for i, name in enumerate(names):
        labels = source.types.get(name, ColumnType()).labels
        if not labels:
            continue
        # Once a label has replaced its code, `missing` could no longer find it.
        no_answer = f"{NO_ANSWER}|{NO_NUMBER}"
        absent = [x for x in marks if re.fullmatch(no_answer, labels.get(x, ""), re.I)]
        column = frame.iloc[:, i].mask(frame.iloc[:, i].isin(absent))
        codes = sorted(column.dropna().unique())
        texts = [labels.get(code) for code in codes]
        if i in times and _only_ranks(codes, texts):
            column = column.map(labels)
        elif i in naming or (all(texts) and i not in measured):
            levels = _distinct(codes, texts)
            column = column.map(levels).astype(pd.CategoricalDtype(pd.unique(pd.Series(levels))))
        frame.isetitem(i, column)
    return frame_table(frame, source.types)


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
