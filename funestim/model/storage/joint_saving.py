"""A joint model's file: each variable as a model of its own, and the links."""

import os
from collections.abc import Mapping
from typing import Any

import numpy as np

from funestim.model.checks.of_fit import Checks
from funestim.model.joint.linking import MOST_VARIABLES
from funestim.model.joint.links import Level, Links, between_subjects
from funestim.model.storage import archive, saving
from funestim.model.storage.archive import require
from funestim.model.storage.older_formats import upgraded
from funestim.model.storage.saving import _covariance, _numbers, _texts

_ARRAYS = "noise", "clocks", "together", "common"


def write(checks: Mapping[str, Checks], links: Links, path: str | os.PathLike[str]) -> None:
    """Write the file, whole or not at all."""
    archive.write(to_bytes(checks, links), path)


def to_bytes(checks: Mapping[str, Checks], links: Links) -> bytes:
    """The contents of the file."""
    headers = []
    arrays = {name: getattr(links, name) for name in _ARRAYS}
    for v, each in enumerate(checks.values()):
        header, own = saving.contents(each)
        headers.append(header)
        arrays |= {f"{v}/{name}": array for name, array in own.items()}
    for name, level in (("curve", links.curve), ("subject", links.subject)):
        arrays |= {f"{name}.{v}": factor for v, factor in enumerate(level.factors)}
        arrays[name] = level.correlation
    header = {"version": saving.VERSION, "variables": list(checks), "models": headers}
    return archive.to_bytes(header, arrays)


def restored(header: dict[str, Any], arrays: dict[str, Any]) -> tuple[dict[str, Checks], Links]:
    """The inverse of :func:`write`, with every array checked."""
    names = _texts(header["variables"], len(header["models"]))
    require(0 < len(set(names)) == len(names) <= MOST_VARIABLES)
    checks = {}
    for v, (name, own) in enumerate(zip(names, header["models"], strict=True)):
        require(own["method"] == "gls")
        part = {key.partition("/")[2]: x for key, x in arrays.items() if key.startswith(f"{v}/")}
        checks[name] = saving.restored(*upgraded(own, part, header["version"]))
    models = [each.fit.mixed for each in checks.values()]
    size = len(models[0].nodes)
    levels = []
    for name in ("curve", "subject"):
        factors = tuple(arrays[f"{name}.{v}"] for v in range(len(names)))
        for factor, model in zip(factors, models, strict=True):
            require(len(model.nodes) == size and model.covariance.any())
            _numbers(factor, size, min(factor.shape[-1], size))
            between = between_subjects(model)
            whole = between if name == "subject" else model.covariance - between
            _covariance(whole - factor @ factor.T, size, model.covariance.max())
        levels.append(level := Level(factors, arrays[name]))
        _correlation(level.correlation, level.blocks)
    _correlation(arrays["noise"], [slice(v, v + 1) for v in range(len(names))])
    require(_numbers(arrays["clocks"], len(names), 2)[:, 1].min() > 0)
    require(arrays["together"].dtype == bool and arrays["together"].shape == arrays["noise"].shape)
    for counts in _numbers(arrays["common"], 2, len(names), len(names)):
        require(_covariance(counts, len(names)).diagonal().min() >= 1)
    return checks, Links(levels[0], levels[1], *(arrays[name] for name in _ARRAYS))


def _correlation(matrix: Any, blocks: list[slice]) -> None:
    if _numbers(matrix, *2 * [blocks[-1].stop]).size:
        _covariance(matrix, len(matrix))
    require(all(np.allclose(matrix[b, b], np.eye(b.stop - b.start), atol=1e-6) for b in blocks))
