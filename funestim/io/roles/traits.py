"""What is known of each curve as a whole: its group, its subject and its covariates."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from funestim.core.arrays import Ints
from funestim.core.errors import InputError
from funestim.core.parsing.cells import quoted
from funestim.io.layouts.labelling import alike_notes, labels_of
from funestim.io.layouts.points import SourceTable
from funestim.io.roles.covariates import read_covariate


@dataclass(frozen=True)
class Traits:
    """Fields of :class:`Curves`, and notes on them."""

    groups: tuple[str, ...] | None = None
    subjects: tuple[str, ...] | None = None
    crossed: tuple[str, ...] | None = None
    covariates: Mapping[str, NDArray[Any]] | None = None
    levels: Mapping[str, tuple[str, ...]] | None = None
    notes: tuple[str, ...] = ()


def read_traits(source: SourceTable | None, ids: Sequence[str]) -> Traits:
    """The traits in the columns that have such a role."""
    if source is None:
        return Traits()
    table = source.table
    notes: list[str] = []

    def labels(option: str, role: str) -> tuple[str, ...] | None:
        """Several columns are joined, as in treated/7."""
        parts = []
        for column in source.found.get(option, ()):
            codes, names = labels_of(table, column, role, source.observed)
            codes = np.where(source.observed, codes, -1)
            own = _of_curves(source, ids, column, role, codes, names)
            notes.extend(alike_notes({names[i] for i in own if i >= 0}, f"{role}s"))
            parts.append(np.array([*names, ""], dtype=object)[own])
        return tuple(map("/".join, zip(*parts, strict=True))) or None

    subjects = labels("subject", "subject")
    crossed = labels("crossed", "crossed unit")
    covariates = {}
    levels = {}
    for column in source.found.get("covariates", ()):
        name = table.names[column]
        values, remarks = read_covariate(table, column, source.dialect)
        codes, distinct = pd.factorize(values)
        lacking: Any = None if values.dtype == object else np.nan
        own = _of_curves(source, ids, column, "covariate", codes, list(distinct))
        covariates[name] = np.append(distinct, lacking)[own]
        levels[name] = table.type_of(name).levels
        notes += remarks
    groups = labels("group", "group")
    for column in source.found.get("group", ()):
        levels["group"] = table.type_of(table.names[column]).levels
    levels = {name: order for name, order in levels.items() if order}
    return Traits(groups, subjects, crossed, covariates or None, levels or None, tuple(notes))


def _of_curves(
    source: SourceTable,
    ids: Sequence[str],
    column: int,
    role: str,
    codes: Ints,
    shown: Sequence[Any],
) -> Ints:
    """Each curve's one code among its rows' ``codes``, or −1 if none of them has any."""
    curve = source.curve
    rows = np.flatnonzero((curve >= 0) & (codes >= 0))[::-1]
    first = np.full(len(ids), -1)
    first[curve[rows]] = codes[rows]
    differing = rows[first[curve[rows]] != codes[rows]]
    if not len(differing):
        return first
    row = differing[-1]
    names = source.table.names
    both = ",".join(names[i] for i in [*source.found["id"], column])
    rule = f'A curve has one {role}. Give `id="{both}"` if these are separate curves.'
    if role == "covariate":
        rule = (
            f'A curve has one covariate value. Give `id="{both}"` if these are separate curves, '
            "and otherwise keep one value, such as the first."
        )
    raise InputError(
        f"Row {source.table.rows[row]}: the {role} {quoted(names[column])} varies within the curve "
        f"{quoted(ids[curve[row]])}, from {quoted(shown[first[curve[row]]])} to "
        f"{quoted(shown[codes[row]])}. {rule}"
    )
