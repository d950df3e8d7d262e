"""Columns of labels: ids, groups, subjects and the names of variables."""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterable

import numpy as np
import pyarrow as pa

from funestim.core.arrays import Bools, Ints
from funestim.core.errors import InputError
from funestim.core.parsing import ids
from funestim.core.parsing.cells import MAX_WHOLE_FLOAT, Dialect, listed
from funestim.io.formats.table import Table

# What R, pandas and the others write for no label. "None" may be a treatment.
_NO_LABEL = ("NA", "NaN", "nan", "<NA>", "#N/A", "NULL", ".")


def labels_of(
    table: Table, column: int, role: str, needed: Bools, dialect: Dialect | None = None
) -> tuple[Ints, list[str]]:
    """A column of labels, which the ``needed`` rows must not lack. See :func:`ids.group`."""
    cells = table.cells([column])
    if pa.types.is_floating(cells.array.type):
        rounded = np.abs(cells.array.to_numpy(zero_copy_only=False)) >= MAX_WHOLE_FLOAT
        if rounded.any():
            raise cells.error(rounded, f"is too long for a float. Store the {role}s as text.")
    codes, labels = ids.group(cells, dialect)
    _require_one_spelling(labels, role)
    marks = () if role == "id" else _NO_LABEL  # NA may be somebody's initials.
    lacking = (codes < 0) | np.isin(codes, [i for i, x in enumerate(labels) if x in marks])
    if (lacking & needed).any():
        raise InputError(
            f"{cells.place(int((lacking & needed).argmax()))}: the {role} is missing. "
            f"Every row with a value needs its {role}. Fill it in, or see `where`."
        )
    return codes, labels


def _require_one_spelling(labels: list[str], role: str) -> None:
    """Files of two encodings that were joined would give two curves for one name."""
    garbled = {x.encode().decode("cp1252", "replace"): x for x in labels if not x.isascii()}
    for label in labels:
        if label in garbled:
            raise InputError(
                f"The {role}s {listed([label, garbled[label]])} are one name in two encodings. "
                "Save the whole file as UTF-8."
            )


def alike_notes(labels: Iterable[str], what: str) -> list[str]:
    """A note on labels that may be one label, typed in several ways."""
    plain = {label: unicodedata.normalize("NFKC", label).casefold() for label in sorted(labels)}
    keys = {label: re.sub(r"[\s_]|\.$", "", text) for label, text in plain.items()}
    counts = Counter(keys.values())
    alike = sorted((x for x in keys if counts[keys[x]] > 1), key=keys.__getitem__)
    if not alike:
        return []
    return [
        f"Some {what} differ only in case or spaces or the like, and count as different: "
        f"{listed(alike)}. If they are the same, spell them alike."
    ]
