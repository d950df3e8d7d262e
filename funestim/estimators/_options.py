"""A method's options, which its signature declares.

``bins: Annotated[int, Option("how many bins", low=2)] = 20`` is the keyword argument, its check,
its flag and its help. A parameter without an :class:`Option` is an option that takes any value.
"""

import inspect
import math
from collections.abc import Callable, Collection, Hashable, Mapping
from dataclasses import dataclass, replace
from functools import lru_cache
from numbers import Integral, Real
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin

from funestim.core.errors import InputError


@dataclass(frozen=True)
class Option:
    """What an option does, and which values it takes.

    A whole number may equal ``low`` or ``high``; any other number lies strictly between them.
    :func:`options_of` fills in ``type`` and ``default`` from the signature.
    """

    help: str = ""
    low: float = -math.inf
    high: float = math.inf
    type: Any = Any
    default: Any = inspect.Parameter.empty

    @property
    def kinds(self) -> tuple[Any, ...]:
        """The types that it takes, other than None."""
        union = get_origin(self.type) in (Union, UnionType)
        return tuple(k for k in (get_args(self.type) if union else [self.type]) if k != NoneType)

    @property
    def expected(self) -> str:
        """Its values, in words."""
        return " or ".join(self._rule(kind)[1] for kind in self.kinds)

    def accepts(self, value: Any) -> bool:
        """Whether it takes this value."""
        if value is None and NoneType in get_args(self.type):
            return True
        return any(self._rule(kind)[0](value) for kind in self.kinds)

    def _rule(self, kind: Any) -> tuple[Callable[[Any], bool], str]:
        """The test of one type, and its words."""
        low = self.low
        high = self.high
        if kind is int:
            if low > -math.inf and high < math.inf:
                words = f" from {low:g} to {high:g}"
            elif low > -math.inf:
                words = f" of at least {low:g}"
            elif high < math.inf:
                words = f" of at most {high:g}"
            else:
                words = ""
            return (
                lambda x: isinstance(x, Integral) and low <= int(x) <= high,
                f"a whole number{words}",
            )
        if kind is float:
            if low == 0 and high == math.inf:
                words = "a positive number"
            elif low == -math.inf and high == math.inf:
                words = "a number"
            else:
                words = f"a number between {low:g} and {high:g}"
            return lambda x: isinstance(x, Real) and low < float(x) < high, words
        if kind is bool or get_origin(kind) is Literal:
            choices = get_args(kind) or (True, False)
            words = " or ".join(map(repr, choices)).replace(" or ", ", ", len(choices) - 2)
            return lambda x: isinstance(x, Hashable) and x in choices, words
        if get_origin(kind) is Collection:  # One item may stand for the list of it.
            test, words = self._rule(get_args(kind)[0])

            def each(x: Any) -> bool:
                several = isinstance(x, Collection) and not isinstance(x, str)
                return all(map(test, x)) if several else test(x)

            return each, f"a list out of {words}"
        if kind is str:
            return lambda x: isinstance(x, str), "text"
        return lambda x: True, "any value"


# The options that several methods have.
Level = Annotated[float | None, Option("the confidence level, such as 0.95", low=0, high=1)]
Bandwidth = Annotated[float | None, Option("a bandwidth in place of the method's choice", low=0)]
Noise = Annotated[Literal["constant", "varying"], Option("whether the noise varies with time")]


def options_of(function: Callable[..., Any]) -> dict[str, Option]:
    """The options of ``function(curves, grid, …)``.

    Parameters
    ----------
    function
        A method's ``mean``, ``covariance`` or ``regularity``.

    Returns
    -------
    dict
        An :class:`Option` for each parameter after the grid, by name.
    """
    return dict(_declared(function)[0])


def _declared(function: Callable[..., Any]) -> tuple[dict[str, Option], inspect.Signature]:
    """The options and the signature. Reading them takes a tenth of a small fit's time."""
    if isinstance(function, Hashable):
        return _remembered(function)
    return _read(function)


def _read(function: Callable[..., Any]) -> tuple[dict[str, Option], inspect.Signature]:
    found = {}
    signature = _signature(function)
    for parameter in list(signature.parameters.values())[2:]:
        if parameter.kind not in (parameter.VAR_POSITIONAL, parameter.VAR_KEYWORD):
            annotation = parameter.annotation
            option = Option()
            for mark in getattr(annotation, "__metadata__", ()):
                if isinstance(mark, Option):
                    option = replace(mark, type=get_args(annotation)[0])
            found[parameter.name] = replace(option, default=parameter.default)
    return found, signature


_remembered = lru_cache(maxsize=64)(_read)


def check_options(
    function: Callable[..., Any], given: Mapping[str, Any], who: str = "The estimator"
) -> None:
    """Refuse unknown, missing and bad options, without a fit.

    Parameters
    ----------
    function
        A method's ``mean``, ``covariance`` or ``regularity``.
    given
        The options, with bandwidths as numbers.
    who
        How the error names the method.
    """
    known, signature = _declared(function)
    takes_any = any(p.kind is p.VAR_KEYWORD for p in signature.parameters.values())
    offer = f"Its options: {', '.join(known)}." if known else "It takes no options."
    for name, value in given.items():
        if name not in known and not takes_any:
            raise InputError(f"{who} has no option {name!r} here. {offer}")
        if name in known and not known[name].accepts(value):
            raise InputError(f"{name} must be {known[name].expected}, not {value!r}.")
    try:
        signature.bind(None, None, **given)
    except TypeError as error:
        raise InputError(f"{who} cannot take (curves, grid, options): {error}. {offer}") from error


def _signature(function: Callable[..., Any]) -> inspect.Signature:
    try:
        return inspect.signature(function, eval_str=True)
    except (NameError, AttributeError):  # An annotation that only a type checker can read.
        return inspect.signature(function)
