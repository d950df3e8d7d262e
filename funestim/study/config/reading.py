"""Reading settings: the defaults, a user's files, and the command line."""

import codecs
import copy
import os
import re
from collections.abc import Callable, Mapping
from fnmatch import fnmatchcase
from functools import cache, reduce
from pathlib import Path
from typing import Any

import yaml

from funestim.core.errors import InputError
from funestim.study.config.settings import (
    PARTS,
    Config,
    is_python_file,
    merge,
    metric_name,
    names_a_file,
)
from funestim.study.config.validation import validate
from funestim.study.project import ROOT, WORKFLOW

MAX_BYTES = 1_000_000
MAX_VALUES = 100_000

# Where a setting sits, with "/" between its keys.
_METHOD_PATHS = ("estimator", "conda", "files")
_TEXTS_OF_READER = ("id", "time", "value", "group", "missing", "encoding")
_PATHS = (
    "source",
    "download/cache",
    "calibration/file",
    "baseline/process",
    "experiments/*/process",
    "experiments/*/file",
    "metrics",
    *(f"methods/*/{k}" for k in _METHOD_PATHS),
)
_TEXT = (
    *_PATHS,
    "*/title",
    "only_*",
    "against",
    "regularity/experiments",
    "experiments/*/methods",
    "experiments/*/seeds_of",
    *(f"calibration/read/{key}" for key in _TEXTS_OF_READER),
    *(f"experiments/*/read/{key}" for key in _TEXTS_OF_READER),
)
_LISTS = (
    *("N", "m", "epsilon", "only_*", "experiments/*/[Nm]"),
    *("*/targets", "regularity/*", "methods/*/files", "metrics", "against"),
)
_WORDS = {"true": True, "false": False, "null": None, "~": None, "": None}


def load(*changes: Config) -> dict[str, Any]:
    """The defaults with ``changes`` laid over them in turn, checked."""
    config: dict[str, Any] = reduce(merge, changes, copy.deepcopy(_defaults()))
    validate(config)
    return config


@cache
def _defaults() -> dict[str, Any]:
    parts = (WORKFLOW / "configs" / f"{part}.yaml" for part in PARTS)
    return reduce(merge, map(read, (ROOT / "config.yaml", *parts)), {})


def with_paths(config: Config, change: Callable[[str, str], str]) -> dict[str, Any]:
    """The settings with ``change(path, home)`` for each file.

    ``home`` is the folder under which a recipe names the file, such as "methods/mine/".
    """
    changed = copy.deepcopy(dict(config))
    places = [
        (changed, "source", "data/"),
        (changed["calibration"], "file", "data/"),
        (changed["baseline"], "process", "experiments/"),
    ]
    for name, block in changed["experiments"].items():
        places += [(block, key, f"experiments/{name}/") for key in ("process", "file")]
    for label, block in changed["methods"].items():
        places += [(block, key, f"methods/{label}/") for key in _METHOD_PATHS]
    for block, key, home in places:
        value = block.get(key)
        if isinstance(value, list):
            block[key] = [change(path, home) for path in value]
        elif value and _is_path(key, value):
            block[key] = change(value, home)
    for place, given in enumerate(changed.get("metrics", ())):
        if is_python_file(given):
            changed["metrics"][place] = change(given, f"metrics/{metric_name(given)}/")
    return changed


def absolute(path: str, *folders: Path) -> str:
    """A path, from the first of the folders that has it."""
    paths = [os.path.abspath(folder / os.path.expanduser(path)) for folder in folders]
    if path.startswith("workflow/methods/"):  # Shipped, even to a copy of config.yaml.
        paths.append(str(ROOT / path))
    return next(filter(os.path.exists, paths), paths[0])


def read(path: str | os.PathLike[str]) -> dict[str, Any]:
    """The settings in a YAML or JSON file. Paths in it count from the file's folder."""
    path = Path(path)
    settings = _parse(_text(path), str(path))
    if not isinstance(settings, Mapping):
        raise InputError(f"{path} must hold settings such as `replications: 20`, one a line.")
    return interpret(settings, path.resolve().parent)


def assignment(text: str) -> dict[str, Any]:
    """The setting in a text such as "N=[50, 100]" or "calibration.points=30"."""
    keys, equals, value = text.partition("=")
    if not equals:
        raise InputError(f"Expected KEY=VALUE, such as seed=2, not {text!r}.")
    settings = _parse(value, f"The value of {keys}")
    for key in reversed(keys.split(".")):
        settings = {key: settings}
    return interpret(settings, Path.cwd())


def interpret(settings: Config, *folders: Path) -> dict[str, Any]:
    """Give each value its type, and make paths absolute from the first folder that has them.

    Values arrive as text from a file and, inside lists, from Snakemake's ``--config``. Typing
    them here keeps an experiment "1" a name and 1e-3 a number, wherever they were written.
    """
    budget = iter(range(MAX_VALUES))

    def convert(value: Any, where: str, depth: int = 0, in_list: bool = False) -> Any:
        if next(budget, None) is None or depth > 10:
            raise InputError("The settings are too many, or too deeply nested.")
        place = where.removeprefix("sensitivity/")
        if isinstance(value, Mapping):
            prefix = f"{where}/" if where else ""
            # Merged, since Snakemake takes the keys 1 and "1" for two.
            items = ({str(k): convert(v, f"{prefix}{k}", depth + 1)} for k, v in value.items())
            return reduce(merge, items, dict[str, Any]())
        if isinstance(value, list | tuple):
            return [convert(item, where, depth + 1, True) for item in value]
        scalar = _scalar(value, text=_matches(place, _TEXT))
        if scalar is None:
            return {} if re.fullmatch(r"(experiments|methods)/[^/]+", place) else None
        if _matches(place, _PATHS) and _is_path(place, scalar):
            scalar = absolute(scalar, *folders)
        return [scalar] if _matches(place, _LISTS) and not in_list else scalar

    return convert(settings, "")


def _matches(place: str, patterns: tuple[str, ...]) -> bool:
    """A method's option may have the name of a setting, such as `files`, and is none."""
    if re.match(r"methods/[^/]+/(\w+_)?options/(.+/)?files$", place):
        return False
    if re.match(r"experiments/[^/]+/(options|sweep)/(.+/)?(file|process)$", place):
        return False
    if re.match(r"methods/[^/]+/sweep/", place):
        return False
    return any(fnmatchcase(place, pattern) for pattern in patterns)


def _is_path(place: str, value: str) -> bool:
    if place.endswith("estimator"):
        return names_a_file(value)
    if place.endswith(("process", "metrics")):
        return is_python_file(value)
    return place != "source" or value not in ("bundled", "uci")


def _scalar(value: Any, *, text: bool) -> Any:
    word = "null" if value is None else str(value)
    if word.lower() in _WORDS and (not text or _WORDS[word.lower()] is None):
        return _WORDS[word.lower()]
    if not text and re.fullmatch(r"[+-]?\d+(\.0*)?", word):
        return int(word.partition(".")[0])
    if not text and re.fullmatch(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", word):
        return float(word)
    return word


def _parse(text: str, source: str) -> Any:
    try:
        return yaml.load(text, _Loader)
    except yaml.MarkedYAMLError as error:
        line = f", line {error.problem_mark.line + 1}," if error.problem_mark else ""
        raise InputError(f"{source}{line} is not valid YAML: {error.problem}.") from error
    except (yaml.YAMLError, RecursionError) as error:
        raise InputError(f"{source} is not valid YAML: {error}") from error


def _text(path: Path) -> str:
    with path.open("rb") as file:
        content = file.read(MAX_BYTES + 1)
    if len(content) > MAX_BYTES:
        raise InputError(f"{path} is over {MAX_BYTES:,} bytes, too large to be a config file.")
    wide = content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        return content.decode("utf-16" if wide else "utf-8-sig")
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
        raise InputError(f"{path}, line {line} is not UTF-8. Save the file as UTF-8.") from error


class _Loader(yaml.SafeLoader):
    """Leaves every value as text, and refuses a repeated key, of which YAML keeps the last."""

    yaml_implicit_resolvers = {"<": yaml.SafeLoader.yaml_implicit_resolvers["<"]}  # noqa: RUF012

    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> dict[Any, Any]:
        seen = set()
        for key, _ in node.value:
            if str(key.value) in seen:
                problem = f"{key.value} is set twice"
                raise yaml.MarkedYAMLError(problem=problem, problem_mark=key.start_mark)
            seen.add(str(key.value))
        return super().construct_mapping(node, deep)
