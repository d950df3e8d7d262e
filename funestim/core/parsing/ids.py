"""The curves' names, which stay text."""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from funestim.core.arrays import Ints
from funestim.core.parsing.cells import Cells, Dialect, listed, to_text
from funestim.core.parsing.order import in_sequence, natural

_FORMULA = re.compile(r"'*[-=+@\t\r]")
_WHOLE = re.compile(r"(-?\d+)(\.0+)?")
# At the start of an id, or of a part of a joined one such as treated/007.
_LEADING_ZEROS = re.compile(r"(?P<start>^|/)0+")
_MISSING_MARKS = ("na", "n/a", "nan", "null", "?")

# An id with one row is suspect only where such ids are rare, and the usual curve is long.
# In a sparse design, curves of one point are to be expected.
_IDS_PER_SLIP = 50
_LONG_CURVE_ROWS = 8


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
    spellings = texts(replace(cells, array=encoded.dictionary))
    ids = [name for name in dict.fromkeys(spellings) if name]
    ids = sorted(ids, key=natural) if dialect is None else in_sequence(ids, dialect)
    positions = pd.Index(ids, dtype=object).get_indexer(pd.Index(spellings, dtype=object))
    return positions[np.asarray(encoded.indices)].astype(np.int64), ids


def join(parts: Sequence[tuple[Ints, list[str]]]) -> tuple[Ints, list[str]]:
    """Like :func:`group`, for ids made of several columns, such as treated/7.

    ``parts`` holds what :func:`group` gave for each column. A row that lacks any part has no id.
    """
    id_codes, ids = parts[0]
    for label_codes, labels in parts[1:]:
        complete = (id_codes >= 0) & (label_codes >= 0)
        # Number the cells of a table of ids by labels, row after row, and keep those that occur.
        pair_codes = id_codes * len(labels) + label_codes
        pairs, pair_of_row = np.unique(pair_codes[complete], return_inverse=True)
        id_of_pair, label_of_pair = np.divmod(pairs, len(labels))
        ids = [f"{ids[i]}/{labels[j]}" for i, j in zip(id_of_pair, label_of_pair, strict=True)]
        id_codes = np.full(len(complete), -1)
        id_codes[complete] = pair_of_row
    return id_codes, ids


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
    """A warning for ids that may be slips of the pen, or marks of a missing id.

    ``curve`` holds each row's position in ``ids``, or −1 where it has no id.
    """
    keys = [_LEADING_ZEROS.sub(r"\g<start>", name.casefold()) for name in ids]
    counts = Counter(keys)
    notes = []
    alike = [name for name, key in zip(ids, keys, strict=True) if counts[key] > 1]
    if alike:
        notes.append(
            f"Ids that differ only in case or leading zeros are separate curves: {listed(alike)}."
        )
    marks = [name for name in ids if name.lower() in _MISSING_MARKS]
    if marks:
        notes.append(f"The id {listed(marks)} was read as a curve's name, not as a missing id.")
    rows = np.bincount(curve[curve >= 0], minlength=len(ids))
    single_row = np.flatnonzero(rows == 1)
    are_rare = 0 < len(single_row) <= max(1, len(ids) / _IDS_PER_SLIP)
    if are_rare and np.median(rows) >= _LONG_CURVE_ROWS:
        lone = listed([ids[i] for i in single_row])
        notes.append(
            f"An id with a single row, where the others have many, may be mistyped: {lone}."
        )
    return notes
