"""The flags of the methods' options, made from the methods' own declarations."""

import argparse
from collections.abc import Collection, Iterable
from contextlib import suppress
from typing import Any, Literal, get_args, get_origin

from funestim import estimators
from funestim.estimators import Option


def add_options(
    parser: argparse.ArgumentParser,
    *targets: str,
    methods: Iterable[str] = (),
    without: Collection[str] = (),
) -> None:
    """Give a command a flag for each option. Call it last: the command's own flags come first.

    Parameters
    ----------
    parser
        The command's parser.
    *targets
        What the command estimates, out of "mean", "covariance" and "regularity".
    methods
        Whose options to offer. By default, those of every method.
    without
        The options to leave out.
    """
    declared: dict[str, dict[str, Option]] = {}
    for target in targets:
        for method in methods or estimators.names(target):
            # A method that cannot be loaded says so when it is chosen, and spoils no other.
            with suppress(Exception):
                function = getattr(estimators.load(method), target)
                for name, option in estimators.options_of(function).items():
                    declared.setdefault(name, {})[method] = option
    group = parser.add_argument_group("options of the method")
    for name, options in declared.items():
        if name not in without:
            with suppress(argparse.ArgumentError):  # The command has a flag of that name.
                flag = f"--{name.replace('_', '-')}"
                group.add_argument(
                    flag, dest=f"option {name}", default=None, **_flag(name, options)
                )


def method_options(args: argparse.Namespace) -> dict[str, Any]:
    """The options that were given.

    Parameters
    ----------
    args
        What the parser of :func:`add_options` read.

    Returns
    -------
    dict
        Keyword arguments for the method.
    """
    return {
        name.removeprefix("option "): value
        for name, value in vars(args).items()
        if name.startswith("option ") and value is not None
    }


def _flag(name: str, options: dict[str, Option]) -> dict[str, Any]:
    """argparse's description of one flag, which several methods may share."""
    users: dict[str, list[str]] = {}
    for method, option in options.items():
        users.setdefault(option.help, []).append(method)
    text = "; ".join(f"{help} ({', '.join(methods)})".strip() for help, methods in users.items())
    flag: dict[str, Any] = {"help": text.replace("%", "%%")}
    kinds = {kind for option in options.values() for kind in option.kinds}
    kind = kinds.pop() if len(kinds) == 1 else Any
    if name.endswith("bandwidth"):
        flag["help"] += "; in the times' unit, or such as 90min or 7days"
        return flag | {"type": _width, "metavar": "H"}
    if kind is bool:
        on = any(option.default for option in options.values())
        return flag | {"action": argparse.BooleanOptionalAction if on else "store_true"}
    if get_origin(kind) is Collection:
        kind = get_args(kind)[0]
        flag |= {"action": "append", "help": f"{flag['help']}; may be repeated"}
    if get_origin(kind) is Literal:
        choices = get_args(kind)
        return flag | {"type": type(choices[0]), "metavar": f"{{{','.join(map(str, choices))}}}"}
    return flag | {"type": kind if kind in (int, float, str) else _value, "metavar": name.upper()}


def _value(text: str) -> Any:
    """The value of an option of no declared type: a number, true, false, or else the text."""
    for number in (int, float):
        with suppress(ValueError):
            return number(text)
    return {"true": True, "false": False}.get(text.lower(), text)


def _width(text: str) -> Any:
    """A number, a duration such as 90min, or a word such as cv."""
    if text.isalpha():
        return text
    with suppress(ValueError):
        return float(text)
    import pandas as pd

    try:
        return pd.Timedelta(text.replace("d", "D") if text.endswith("d") else text)
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is neither a number nor a duration") from None
