"""Checks of a whole config. Each error names the setting."""

import difflib
import inspect
from collections.abc import Callable, Collection, Iterable
from functools import cache
from pathlib import Path
from typing import Any

import jsonschema
import yaml

from funestim import estimators
from funestim.core.errors import InputError
from funestim.simulation.experiment import EXPERIMENTS, Experiment, require_size
from funestim.study.config.settings import (
    ORACLE,
    PROCESS_KEYS,
    Config,
    Setting,
    Study,
    merge,
    names_a_file,
    selected,
)
from funestim.study.project import WORKFLOW


def validate(config: Config) -> None:
    """Raise an InputError unless the config describes a study that can run."""
    _validate(config)
    try:
        _validate(merge(config, config.get("sensitivity", {})))
    except InputError as error:
        raise InputError(f"With the block `sensitivity`: {error}") from error


def _validate(config: Config) -> None:
    error = next(_validator().iter_errors(config), None)
    if error:
        raise InputError(_explain(error))
    if config["first_day"] > config["last_day"]:
        raise InputError("The setting first_day must not come after last_day.")
    if config["source"] not in ("bundled", "uci"):
        _require_file("source", config["source"], "bundled, uci or a file")
    if config["calibration"]["file"] is not None:
        _require_file("calibration.file", config["calibration"]["file"])
    if config["calibration"]["read"]:
        from funestim.io import read_curves  # It is slow to import, and seldom needed.

        options = list(inspect.signature(read_curves).parameters)[1:]
        _require_known("calibration.read", config["calibration"]["read"], options)
    for kind in ("experiments", "methods"):
        _require_distinct(kind, config[kind])
    _check_methods(config)
    _check_experiments(config)
    _check_replications(config)
    require_work(Study.from_config(config))


def require_work(study: Study) -> None:
    """Refuse a study with no experiment, or with one on which no method runs."""
    if not study.experiments:
        raise InputError("The setting experiments enables no experiment.")
    for name in study.experiments:
        if not study.labels(name):
            raise InputError(f"No selected method estimates a target of experiments.{name}.")


def refuse_idle_settings(config: Config, recorded: Callable[[], Iterable[Config]]) -> None:
    """Refuse a setting in an experiment's own block that has no effect on that experiment.

    Earlier releases took such settings. One that a ``recorded`` run of this folder has may stay.
    """
    for variant in (config, merge(config, config.get("sensitivity", {}))):
        for name, block in variant["experiments"].items():
            process = Setting.from_config(variant, name).process
            for key in filter(block.__contains__, PROCESS_KEYS):
                need = process.unmet_need(key)
                if not need or _is_shipped(name, key, block[key]):
                    continue
                blocks = (earlier["experiments"].get(name, {}) for earlier in recorded())
                if not any(key in earlier and earlier[key] == block[key] for earlier in blocks):
                    raise InputError(
                        f"In experiments.{name}: {key} has no effect without {need}. "
                        "Remove it, or set that too."
                    )


def _is_shipped(name: str, key: str, value: Any) -> bool:
    """Blocks merge, so a user who changes one of our experiments cannot take its settings out."""
    shipped = EXPERIMENTS.get(name)
    if shipped is None or shipped.unmet_need(key):
        return False
    return getattr(shipped, key) == (tuple(value) if isinstance(value, list) else value)


@cache
def _validator() -> jsonschema.Draft202012Validator:
    schema = yaml.safe_load((WORKFLOW / "schemas" / "config.schema.yaml").read_bytes())
    for block in (schema["properties"]["baseline"], schema["$defs"]["experiment"]):
        block["properties"] |= dict.fromkeys(PROCESS_KEYS, True)
    return jsonschema.Draft202012Validator(schema, format_checker=jsonschema.FormatChecker())


def _explain(error: Any) -> str:
    keys = [key for key in error.absolute_path if isinstance(key, str)]
    if error.validator == "additionalProperties":
        known = error.schema["properties"]
        key = next(key for key in error.instance if key not in known)
        return f"Unknown setting {'.'.join([*keys, key])}. {_offer(key, known)}"
    if error.validator == "required":
        return f"In the settings, {error.message}."
    wanted = error.schema.get("description", "a block of `key: value` lines")
    subject = "A name in" if "propertyNames" in error.absolute_schema_path else "The setting"
    found = "empty" if error.instance is None else repr(error.instance)
    return f"{subject} {'.'.join(keys)} must be {wanted}, not {found}."


def _offer(name: str, known: Collection[str]) -> str:
    by_case = {word.lower(): word for word in known}
    close = difflib.get_close_matches(name.lower(), by_case, n=1, cutoff=0.7)
    if close:
        return f"Did you mean {by_case[close[0]]}?"
    return f"Choose from: {', '.join(known)}."


def _require_known(setting: str, names: Iterable[str] | None, known: Collection[str]) -> None:
    for name in names or ():
        if name not in known:
            raise InputError(f"Unknown name {name!r} in {setting}. {_offer(name, known)}")


def _require_distinct(kind: str, names: Iterable[str]) -> None:
    """Names become folders, and some file systems ignore case."""
    seen: dict[str, str] = {}
    for name in names:
        other = seen.setdefault(name.lower(), name)
        if other != name:
            raise InputError(f"The {kind} {other} and {name} differ only in case. Rename one.")


def _require_file(setting: str, path: str, wanted: str = "a file") -> None:
    if not Path(path).is_file():
        raise InputError(f"The setting {setting} must be {wanted}, and there is no file {path}.")


def _check_methods(config: Config) -> None:
    _require_known("only_methods", config.get("only_methods"), config["methods"])
    for label, block in config["methods"].items():
        estimator = block.get("estimator", label)
        setting = f"methods.{label}.estimator"
        if "conda" in block:
            _require_file(f"methods.{label}.conda", block["conda"], "a conda environment's file")
        for path in block.get("files", ()):
            _require_file(f"methods.{label}.files", path, "a list of files")
        if names_a_file(estimator):
            _require_file(setting, estimator)
        else:
            _require_known(setting, [estimator], [*estimators.names(), ORACLE])


def _check_replications(config: Config) -> None:
    given = config["replications"]
    if isinstance(given, int):
        return
    labels = list(dict.fromkeys([*config["methods"], *estimators.names("regularity")]))
    _require_known("replications.methods", given.get("methods"), labels)
    _require_known("replications.experiments", given.get("experiments"), config["experiments"])
    for name, own in given.get("experiments", {}).items():
        if not isinstance(own, int):
            _require_known(f"replications.experiments.{name}", own, labels)


def _check_experiments(config: Config) -> None:
    names = config["experiments"]
    labels = config["methods"]
    _require_known("only_experiments", config.get("only_experiments"), names)
    _require_known("regularity.experiments", config["regularity"]["experiments"], names)
    where = "baseline"
    try:
        Experiment.from_settings(config["baseline"])
        for name, block in names.items():
            where = f"experiments.{name}"
            setting = Setting.from_config(config, name)
            if name in selected(config, "experiments"):
                require_size(setting.process, max(setting.N), max(setting.m))
            _require_known("seeds_of", [setting.seeds_of], names)
            _require_known("methods", block.get("methods"), labels)
            _require_known("options", block.get("options"), {*labels, *estimators.names()})
    except InputError as error:
        raise InputError(f"In {where}: {error}") from error
