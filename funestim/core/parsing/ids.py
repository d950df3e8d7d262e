"""The curves' names, which stay text."""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from funestim.core.arrays import Ints
from funestim.core.parsing.cells import Cells, Dialect, listed, to_text
from funestim.core.parsing.order import in_sequence, natural

_FORMULA = re.compile(r"'*[-=+@\t\r]")
_WHOLE = re.compile(r"(-?\d+)(\.0+)?")


def guard(text: str) -> str:
    """Text that a spreadsheet will show, and not run as a formula."""
    return f"'{text}" if _FORMULA.match(text) and not re.fullmatch(r"-\d+", text) else text


def unguarded(cells: pa.Array) -> pa.Array:
    """Undo :func:`guard`."""
    if not pc.any(pc.starts_with(cells, "'")).as_py():
        return cells
    return pc.replace_substring_regex(cells, f"^'({_FORMULA.pattern})", r"\1")


def clean(names: Iterable[str]) -> list[str]:
    """Names without the differences that nobody can see."""
    names = [unicodedata.normalize("NFC", name).replace("\u00a0", " ") for name in names]
    if all(not name or _WHOLE.fullmatch(name) for name in names):
        return [name.partition(".")[0] for name in names]  # One blank makes pandas write 7.0.
    return names


def texts(cells: Cells) -> list[str]:
    """One name for each cell."""
    if cells.is_text:
        return clean(cells.array.to_pylist())
    # With a null among them, pandas would turn whole numbers into floats, and round the long ones.
    return clean(to_text(cells.array.to_pandas(integer_object_nulls=True)).to_pylist())


def group(cells: Cells, dialect: Dialect | None = None) -> tuple[Ints, list[str]]:
    """Each row's label, or −1 where it has none, and the labels in their natural order.

    That order makes the curves the same whatever the order of the rows. With a ``dialect``, the
    labels may be a sequence of numbers or dates.
    """
    encoded = cells.array.dictionary_encode(null_encoding="encode")
    spellings = texts(Cells(encoded.dictionary, cells.place))
    ids = [name for name in dict.fromkeys(spellings) if name]
    ids = sorted(ids, key=natural) if dialect is None else in_sequence(ids, dialect)
    positions = pd.Index(ids, dtype=object).get_indexer(pd.Index(spellings, dtype=object))
    return positions[np.asarray(encoded.indices)].astype(np.int64), ids


def join(parts: Sequence[tuple[Ints, list[str]]]) -> tuple[Ints, list[str]]:
    """Like :func:`group`, for ids made of several columns, such as treated/7."""
    curve, ids = parts[0]
    for part, names in parts[1:]:
        known = (curve >= 0) & (part >= 0)
        pairs, positions = np.unique((curve * len(names) + part)[known], return_inverse=True)
        ids = [f"{ids[pair // len(names)]}/{names[pair % len(names)]}" for pair in pairs]
        curve = np.full(len(known), -1)
        curve[known] = positions
    return curve, ids


def distinct(ids: list[str]) -> tuple[list[str], list[str]]:
    """Ids for curves that are known to be separate, and a note if some had to be numbered."""
    ids = [name or f"({position})" for position, name in enumerate(ids, 1)]
    counts = Counter(ids)
    repeated = [name for name, count in counts.items() if count > 1]
    if not repeated:
        return ids, []
    note = f"Several curves share an id ({listed(repeated)}). They stay apart, and are numbered."
    return [f"{name} ({i})" if counts[name] > 1 else name for i, name in enumerate(ids, 1)], [note]


def slip_notes(curve: Ints, ids: list[str]) -> list[str]:
    """A warning for ids that may be slips of the pen, or marks of a missing id."""
    keys = [re.sub(r"(^|/)0+", r"\1", name.casefold()) for name in ids]
    counts = Counter(keys)
    notes = []
    alike = [name for name, key in zip(ids, keys, strict=True) if counts[key] > 1]
    if alike:
        notes.append(
            f"Ids that differ only in case or leading zeros are separate curves: {listed(alike)}."
        )
    marks = [name for name in ids if name.lower() in ("na", "n/a", "nan", "null", "?")]
    if marks:
        notes.append(f"The id {listed(marks)} was read as a curve's name, not as a missing id.")
    rows = np.bincount(curve[curve >= 0], minlength=len(ids))
    if 0 < (rows == 1).sum() <= max(1, len(ids) / 50) and np.median(rows) >= 8:
        lone = listed([ids[i] for i in np.flatnonzero(rows == 1)])
        notes.append(
            f"An id with a single row, where the others have many, may be mistyped: {lone}."
        )
    return notes
