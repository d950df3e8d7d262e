"""What sets two runs apart, by their manifests: settings, methods, code and libraries."""

import json
from collections.abc import Collection, Iterator, Mapping
from pathlib import Path
from typing import Any

from funestim.study.config.reading import with_paths
from funestim.study.config.settings import Config, Study, selected
from funestim.study.store.code import PRIVATE
from funestim.study.store.folders import RECIPE_DIGITS
from funestim.study.store.hashing import LIBRARIES

_KINDS = ("experiments", "methods")
# These choose what runs, or how data are fetched. The replications are listed as they apply.
_IDLE = ("only_experiments", "only_methods", "download", "replications", *_KINDS)
_NAMED = 5


def differences(first: Config, second: Config) -> list[str]:
    """A line for each difference, from the first manifest to the second."""
    configs = [
        with_paths(about["config"], lambda path, _: Path(path).name) for about in (first, second)
    ]
    found = list(_settings(*configs))
    if first.get("data", {}).get("sha256") != second.get("data", {}).get("sha256"):
        found.append("data: the file of dense curves differs")
    found += _code(first, second, alike=not found)
    again = _other_attempts(first, second) if "run" in first and "run" in second else []
    if again:
        found.append(f"computed again, with other results: {listed(again)}")
    return found + changed_libraries(first.get("packages", {}), second.get("packages", {}))


def changed_libraries(first: Config, second: Config) -> list[str]:
    """Of those that belong to every recipe."""
    versions = ((name, first.get(name), second.get(name)) for name in LIBRARIES)
    return [f"{name}: {old} → {new}" for name, old, new in versions if old != new]


def listed(names: Collection[str]) -> str:
    """The first few of some names."""
    more = f" and {len(names) - _NAMED} more" if len(names) > _NAMED else ""
    return ", ".join(list(names)[:_NAMED]) + more


def origin(about: Config) -> str:
    """The code of funestim's that made a run."""
    made_by = f"commit {about['commit'][:7]}" if about.get("commit") else "an unknown commit"
    return f"{made_by} with edits" if about.get("modified") else made_by


def _settings(first: Config, second: Config) -> Iterator[str]:
    shared = {}
    for kind in _KINDS:
        old = selected(first, kind)
        new = selected(second, kind)
        shared[kind] = [name for name in old if name in new]
        for word, names in (("dropped", old), ("added", new)):
            own = [name for name in names if name not in shared[kind]]
            if own:
                yield f"{kind} {word}: {' '.join(own)}"
    yield from _replications(Study.from_config(first), Study.from_config(second))
    before, after = (dict(_flat(_in_force(config, shared))) for config in (first, second))
    for key in before | after:
        pair = (before.get(key), after.get(key))
        if pair[0] != pair[1]:
            words = ("not set" if v is None else json.dumps(v, ensure_ascii=False) for v in pair)
            yield f"{key}: {' → '.join(words)}"


def _in_force(config: Config, shared: Mapping[str, list[str]]) -> Config:
    kept = {key: value for key, value in config.items() if key not in _IDLE}
    kept.setdefault("metrics", ["ise"])  # Earlier releases measured nothing else.
    for kind, names in shared.items():
        kept[kind] = {name: {**config[kind][name], "enabled": None} for name in names}
    return kept


def _flat(block: Config, prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in block.items():
        if isinstance(value, Mapping):
            yield from _flat(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}", value


def _replications(first: Study, second: Study) -> Iterator[str]:
    where: dict[tuple[int, int], list[tuple[str, str]]] = {}
    for name in filter(second.experiments.__contains__, first.experiments):
        for label in filter(second.labels(name).__contains__, first.labels(name)):
            counts = first.count(name, label), second.count(name, label)
            where.setdefault(counts, []).append((name, label))
    for (old, new), places in where.items():
        names, labels = (" ".join(dict.fromkeys(part)) for part in zip(*places, strict=True))
        if old != new:
            scope = f" (experiments {names}; methods {labels})" if len(where) > 1 else ""
            yield f"replications: {old} → {new}{scope}"


def _code(first: Config, second: Config, alike: bool) -> Iterator[str]:
    """Only where the settings are ``alike`` do other recipes point to other code."""
    if "code" not in first or "code" not in second:
        # Earlier releases kept one digest for all the code of a job.
        if origin(first) != origin(second):
            yield f"code: {origin(first)} → {origin(second)}"
        elif alike and _other_recipes(first, second):
            jobs = listed(_other_recipes(first, second))
            yield f"the recipes of {jobs} differ; which file of code did is not recorded"
        return
    old = first["code"]
    new = second["code"]
    labels = {*selected(first["config"], "methods")} & {*selected(second["config"], "methods")}
    homes = [f"methods/{label}/" for label in labels]
    homes += [f"{home}/" for home in _homes(old) & _homes(new)]
    changed = [name for name in old if new.get(name, old[name]) != old[name]]
    # A file that only one run has comes with a setting, unless shared code has taken it up.
    changed += [
        name for name in sorted(old.keys() ^ new.keys()) if name.startswith((f"{PRIVATE}/", *homes))
    ]
    ours = [name for name in changed if name.startswith(("funestim/", "workflow/"))]
    theirs = [name for name in changed if name not in ours]
    if theirs:
        yield f"your files: {listed(theirs)}"
    if ours:
        commits = (
            f" ({origin(first)} → {origin(second)})" if origin(first) != origin(second) else ""
        )
        yield f"code{commits}: {listed(ours)}"


def _homes(names: Collection[str]) -> set[str]:
    """The folders of the user's processes and metrics, among the names of a run's code."""
    own = (name for name in names if name.startswith(("experiments/", "metrics/")))
    return {"/".join(name.split("/")[:2]) for name in own}


def _other_attempts(first: Config, second: Config) -> list[str]:
    """The files that come from the same recipe, but not from the same attempt at it."""
    old, new = ({n: e["recipe"] for n, e in run["artefacts"].items()} for run in (first, second))
    other = (name for name in old if new.get(name, old[name]) != old[name])
    return [name for name in other if old[name][:RECIPE_DIGITS] == new[name][:RECIPE_DIGITS]]


def _other_recipes(first: Config, second: Config) -> list[str]:
    """The methods whose scores have other recipes."""
    old = first["artefacts"]
    new = second["artefacts"]
    shared = (name for name in old if name.startswith("scores/") and name in new)
    other = (name for name in shared if old[name].get("recipe") != new[name].get("recipe"))
    return list(dict.fromkeys(name.split("/")[2] for name in other))
