"""Checks of a whole config. Each error names the setting."""

import difflib
import inspect
import math
import re
from collections.abc import Callable, Collection, Iterable
from functools import cache
from pathlib import Path
from typing import Any

import jsonschema
import yaml

from funestim import estimators
from funestim.core.errors import InputError
from funestim.simulation.experiment import CHOICES, EXPERIMENTS, OWN, Experiment, require_size
from funestim.study.config.settings import (
    METRICS,
    ORACLE,
    PROCESS_KEYS,
    SIZE_KEYS,
    Config,
    Method,
    Setting,
    Study,
    is_python_file,
    merge,
    metric_name,
    names_a_file,
    selected,
)
from funestim.study.config.sweeps import MAX_VARIANTS
from funestim.study.project import WORKFLOW


def validate(config: Config) -> None:
    """Raise an InputError unless the config describes a study that can run."""
    _validate(config)
    _require_sweeps_in_force(Study.from_config(config))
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
    _check_reader_options("calibration.read", config["calibration"]["read"])
    for kind in ("experiments", "methods"):
        _require_distinct(kind, config[kind])
        _require_few_variants(config, kind)
    _check_methods(config)
    _check_experiments(config)
    _check_names_of_variants(config)
    _check_metrics(config)
    _check_replications(config)
    require_work(Study.from_config(config))


def require_work(study: Study) -> None:
    """Refuse a study with no experiment, one on which no method runs, or an idle rival."""
    if not study.experiments:
        raise InputError("The setting experiments enables no experiment.")
    for name in study.experiments:
        if not study.labels(name):
            raise InputError(f"No selected method estimates a target of experiments.{name}.")
    for family in study.config.get("against") or ():
        _require_comparison(study, family)


def _require_comparison(study: Study, family: str) -> None:
    rivals = [label for label in study.against if study.methods[label].family == family]
    if not rivals:
        raise InputError(
            f"The setting against names {family}, which does not run, so nothing can be compared "
            "with it. Select it too, or take it out of against."
        )
    pairs = ((label, rival) for label in study.methods for rival in rivals if label != rival)
    if not any(study.meet(*pair) for pair in pairs):
        raise InputError(
            f"Nothing can be compared with {family}, which the setting against names: no other "
            "selected method estimates the same target on the same experiment."
        )


def refuse_idle_settings(config: Config, recorded: Callable[[], Iterable[Config]]) -> None:
    """Refuse a setting in an experiment's own block that has no effect on that experiment.

    Earlier releases took such settings. One that a ``recorded`` run of this folder has may stay.
    """
    for variant in (config, merge(config, config.get("sensitivity", {}))):
        for name, block in variant["experiments"].items():
            processes = [setting.process for setting in Setting.variants(variant, name)]
            given = block | block.get("sweep", {})
            for key in filter(given.__contains__, PROCESS_KEYS):
                needs = [process.unmet_need(key) for process in processes]
                if not all(needs) or _is_shipped(name, key, given[key]):
                    continue
                blocks = (earlier["experiments"].get(name, {}) for earlier in recorded())
                if not any(key in earlier and earlier[key] == given[key] for earlier in blocks):
                    raise InputError(
                        f"In experiments.{name}: {key} has no effect without {needs[0]}. "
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
        other = seen.get(name.lower())
        if other == name:
            raise InputError(f"Two {kind} would both be called {name}. Rename one.")
        if other:
            raise InputError(f"The {kind} {other} and {name} differ only in case. Rename one.")
        seen[name.lower()] = name


def _require_file(setting: str, path: str, wanted: str = "a file") -> None:
    if not Path(path).is_file():
        raise InputError(f"The setting {setting} must be {wanted}, and there is no file {path}.")


def _check_reader_options(setting: str, given: Config) -> None:
    if given:
        from funestim.io import read_curves  # It is slow to import, and seldom needed.

        _require_known(setting, given, list(inspect.signature(read_curves).parameters)[1:])
    if given.get("below") is not None:
        raise InputError(
            f"The setting {setting}.below does not work, as a study needs every value measured. "
            "Keep to the times at which they are, with `where` or `ignore`."
        )


def _require_few_variants(config: Config, kind: str) -> None:
    for name, block in config[kind].items():
        count = math.prod(map(len, block.get("sweep", {}).values()))
        if count > MAX_VARIANTS:
            raise InputError(
                f"{kind}.{name}.sweep gives {count:,} variants, and the limit is {MAX_VARIANTS}."
            )


def _check_names_of_variants(config: Config) -> None:
    settings = [each for name in config["experiments"] for each in Setting.variants(config, name)]
    methods = [each for label in config["methods"] for each in Method.variants(config, label)]
    _require_distinct("experiments", [setting.name for setting in settings])
    _require_distinct("methods", [method.label for method in methods])


def _check_metrics(config: Config) -> None:
    for given in config["metrics"]:
        name = metric_name(given)
        if not is_python_file(given):
            _require_known("metrics", [given], [*METRICS, "a .py file"])
            continue
        _require_file("metrics", given, "a list of names and files")
        if name in METRICS or not re.fullmatch(r"\w[\w .+-]*", name):
            raise InputError(
                f"A metric is called after its file, so rename {given}. The name must consist of "
                f"letters, digits, spaces and _ . + -, and be none of {', '.join(METRICS)}."
            )
    _require_distinct("metrics", map(metric_name, config["metrics"]))


def _check_methods(config: Config) -> None:
    _require_known("only_methods", config.get("only_methods"), config["methods"])
    _require_known("against", config["against"], config["methods"])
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
        _check_baseline(config["baseline"])
        for name, block in names.items():
            where = f"experiments.{name}"
            _check_process(block)
            _check_sweep_of_experiment(block)
            for setting in Setting.variants(config, name):
                if name in selected(config, "experiments"):
                    require_size(setting.process, max(setting.N), max(setting.m))
                    _require_files_of(setting)
            _require_known("seeds_of", [block.get("seeds_of", name)], names)
            _require_known("methods", block.get("methods"), labels)
            _require_known("options", block.get("options"), {*labels, *estimators.names()})
    except InputError as error:
        raise InputError(f"In {where}: {error}") from error


def _check_baseline(baseline: Config) -> None:
    _check_process(baseline)
    own = {"process": OWN} if is_python_file(baseline["process"]) else {}
    Experiment.from_settings({**baseline, **own})


def _check_process(block: Config) -> None:
    processes = [block.get("process", "real"), *block.get("sweep", {}).get("process", ())]
    if "file" in block and any(process != "real" for process in processes):
        raise InputError("Give either a `file` of real curves or a `process`, and not both.")
    if "read" in block and "file" not in block:
        raise InputError("read has no effect without a `file`. Remove it, or set that too.")
    _check_reader_options("read", block.get("read", {}))
    choices = CHOICES["process"]
    process = block.get("process", choices[0])
    if process not in choices and not is_python_file(process):
        raise InputError(
            f"The setting process must be one of {', '.join(choices)} or a .py file, "
            f"not {process!r}."
        )


def _check_sweep_of_experiment(block: Config) -> None:
    sweep = block.get("sweep", {})
    _require_known("sweep", sweep, [*PROCESS_KEYS, *SIZE_KEYS])
    for process in sweep.get("process", ()):
        if process not in CHOICES["process"]:
            raise InputError(
                f"A sweep of process takes {', '.join(CHOICES['process'])}, not {process!r}. "
                "Give each file an experiment of its own."
            )


def _require_files_of(setting: Setting) -> None:
    if setting.process_file:
        _require_file("process", setting.process_file)
    if setting.curves_file:
        _require_file("file", setting.curves_file)


def _require_sweeps_in_force(study: Study) -> None:
    """An experiment's options have the last word, and would make a sweep's variants alike."""
    for name, setting in study.experiments.items():
        for method in (study.methods[label] for label in study.labels(name)):
            own = setting.options
            fixed = {*own.get(method.family, ()), *own.get(method.estimator, ())}
            for key in filter(fixed.__contains__, method.swept):
                raise InputError(
                    f"In experiments.{setting.family}: options fixes {key}, which "
                    f"methods.{method.family} sweeps. Leave out the experiment, or that option."
                )
