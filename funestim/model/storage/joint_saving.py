"""A joint model's file: each variable as a model of its own, and the links."""

import os
from collections.abc import Mapping
from typing import Any

from funestim.mixed import MixedModel
from funestim.model.checks.of_fit import Checks
from funestim.model.joint.linking import MOST_VARIABLES
from funestim.model.joint.links import Level, Links, between_subjects
from funestim.model.storage import archive, saving
from funestim.model.storage.archive import require
from funestim.model.storage.older_formats import upgraded
from funestim.model.storage.validation import (
    valid_correlation,
    valid_covariance,
    valid_numbers,
    valid_texts,
)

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
    names = valid_texts(header["variables"], len(header["models"]))
    count = len(names)
    require(0 < len(set(names)) == count <= MOST_VARIABLES)
    checks = {}
    for v, (name, own_header) in enumerate(zip(names, header["models"], strict=True)):
        require(own_header["method"] == "gls")
        prefix = f"{v}/"
        own_arrays = {
            key.removeprefix(prefix): array
            for key, array in arrays.items()
            if key.startswith(prefix)
        }
        checks[name] = saving.restored(*upgraded(own_header, own_arrays, header["version"]))
    models = [each.fit.mixed for each in checks.values()]
    links = Links(
        curve=_level("curve", arrays, models),
        subject=_level("subject", arrays, models),
        noise=valid_correlation(arrays["noise"], [slice(v, v + 1) for v in range(count)]),
        clocks=valid_numbers(arrays["clocks"], count, 2),
        together=arrays["together"],
        common=valid_numbers(arrays["common"], 2, count, count),
    )
    require(links.clocks[:, 1].min() > 0)
    require(links.together.dtype == bool and links.together.shape == (count, count))
    for shared_counts in links.common:
        valid_covariance(shared_counts, count)
        require(shared_counts.diagonal().min() >= 1)
    return checks, links


def _level(name: str, arrays: dict[str, Any], models: list[MixedModel]) -> Level:
    """That of the "curve" or the "subject". No linked part may exceed its variable's covariance."""
    size = len(models[0].nodes)
    factors = tuple(arrays[f"{name}.{v}"] for v in range(len(models)))
    for factor, model in zip(factors, models, strict=True):
        require(len(model.nodes) == size and model.covariance.any())
        valid_numbers(factor, size, min(factor.shape[-1], size))
        between = between_subjects(model)
        whole = between if name == "subject" else model.covariance - between
        valid_covariance(whole - factor @ factor.T, size, model.covariance.max())
    level = Level(factors, arrays[name])
    valid_correlation(level.correlation, level.blocks)
    return level
