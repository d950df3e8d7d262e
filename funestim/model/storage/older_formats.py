"""Saved models of earlier formats, converted to the present one, a format at a time.

The rest of the folder reads only the present format. Format 1 held the mean's derivative apart, in
a way that its mean cannot give again. So that is carried along, as the fit's ``stored_slope``.
"""

import re
from typing import Any

import numpy as np

from funestim.estimators.gls.notes import FEW_TIMES
from funestim.mixed.freedom import Freedom
from funestim.model.formula.terms import MAX_COLUMNS
from funestim.model.storage.archive import Contents, require


def upgraded(header: dict[str, Any], arrays: dict[str, Any], version: int) -> Contents:
    """One variable's header and arrays, from the format ``version``, with the same estimates."""
    if version == 1:
        header, arrays = _from_format_1(header, arrays)
    if version <= 2:
        header, arrays = _from_format_2(header, arrays)
    if version <= 3:
        header = header | {"outcome": "normal", "schedule": None}
    return header, arrays


def _from_format_2(header: dict[str, Any], old: dict[str, Any]) -> Contents:
    """Each coefficient keeps its stored error, and the fewest degrees of freedom that it had."""
    if header["method"] != "gls":
        return header | {"crossed": None, "levels": None}, old
    arrays = old | {"unresolved": old["wiggles"]}
    for prefix in ("coefficients", "slope"):
        if f"{prefix}.freedom" in old:
            degrees = old[f"{prefix}.freedom"]
            require(degrees.shape == old[f"{prefix}.values"].shape and not (degrees <= 0).any())
            require(len(degrees) <= MAX_COLUMNS)
            freedom = Freedom.constant(np.nan_to_num(degrees, nan=np.inf).min(axis=1))
            arrays |= {f"{prefix}.freedom.{name}": x for name, x in vars(freedom).items()}
    added = {
        "form": "smooth",
        "iterations": None,
        "log_likelihood": None,
        "interrupted": False,
        "spans": header.get("spans", {}),
        "checks": {"data": [], "units": [], "mean": []} | header["checks"],
    }
    return header | added, arrays


def _from_format_1(header: dict[str, Any], old: dict[str, Any]) -> Contents:
    """Format 1 had no formulas or subjects in its model, and named arrays by nested attributes."""
    content = header["content"]
    method = header["method"]
    prefix = "units" if method == "gls" else "curves"
    about = content[prefix]
    new = {
        "method": method,
        "settings": {"robust": content["robust"]},
        "domain": about["domain"],
        "axis": about["axis"]["kind"],
        "names": None,
        "reading": None,
    }
    arrays = {}
    if f"{prefix}.axis.origin" in old:
        arrays["origin"] = old[f"{prefix}.axis.origin"]
    if method != "gls":
        for name in ("ids", "groups", "subjects", "id_columns", "notes"):
            new[name] = about.get(name)
        arrays |= {name: old[f"curves.{name}"] for name in ("times", "values", "offsets")}
        return new | {"options": content["options"]}, arrays

    def warnings(notes: list[str]) -> list[tuple[str, bool]]:
        return [(note, True) for note in notes]

    # The number of distinct times stood only in a note.
    few = re.search(r"only (\d) distinct", " ".join(content["cautions"]))
    same = "curve_count", "signal_count", "resolution", "paired", "crowded", "notes"
    new |= {name: content[name] for name in same} | {
        "subject_count": 0,
        "time_count": int(few[1]) if few else FEW_TIMES + 1,
        "has_errors": False,
        "design": None,
        "parameters": content["mixed"]["mean"]["degrees_of_freedom"],
        "rough": False,
        "bounds": [None, None],
        "slope_notes": warnings(content["slope"]["notes"]),
        "checks": {
            "data": warnings(content["wild_alarms"]),
            "mean": warnings(content["mean_alarms"]),
        },
    }
    arrays |= {name: old[f"mixed.{name}"] for name in ("nodes", "covariance", "noise", "wiggles")}
    values = old["mixed.mean.values"]
    slope = old["slope.values"]
    error = old["slope.standard_error"]
    require(old["mixed.mean.error_freedom"].shape == values.shape)
    require(error.shape == slope.shape == old["mixed.nodes"].shape)
    require(len(error) <= len(old["covered"]))
    return new, arrays | {
        "covered": old["covered"],
        "coefficients.nodes": old["mixed.mean.nodes"],
        "coefficients.values": values[None],
        "coefficients.error": old["mixed.mean.error"],
        "coefficients.freedom": np.full((1, len(values)), old["mixed.mean.error_freedom"].min()),
        "coefficients.skew": np.broadcast_to(old["mixed.mean.skew"], (1, len(values))),
        "slope.nodes": old["slope.nodes"],
        "slope.values": slope[None],
        "slope.error": np.outer(error, error),  # So its standard error is linear between nodes.
        "slope.freedom": old["slope.freedom"][None],
        "slope.skew": np.zeros((1, len(slope))),
    }
