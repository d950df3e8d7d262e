"""The parts of a fit that are found only if they are asked for."""

from collections.abc import Callable
from functools import partial
from typing import Any, Generic, TypeVar, cast

from funestim.core.threads import one_blas_thread

T = TypeVar("T")
R = TypeVar("R")


class Later(Generic[T]):
    """A call that is made once, when this is first called. Unlike a cache, it can be pickled."""

    def __init__(self, function: Callable[..., T], *arguments: Any) -> None:
        self._state: partial[T] | T = partial(function, *arguments)

    def __call__(self) -> T:
        if isinstance(state := self._state, partial):
            with one_blas_thread():
                state = self._state = state()
        return state

    def then(self, function: Callable[..., R], *arguments: Any) -> "Later[R]":
        """A ``function`` of the result, and of any further ``arguments``."""
        return Later(self._apply, function, *arguments)

    def _apply(self, function: Callable[..., R], *arguments: Any) -> R:
        return function(self(), *arguments)


class Deferred(Generic[T]):
    """A field that may be given as a function, to be called when it is first read."""

    def __init__(self, default: Any = None) -> None:
        self._default = default

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name

    def __set__(self, instance: Any, value: T | Callable[[], T]) -> None:
        vars(instance)[self._name] = value

    def __get__(self, instance: Any, owner: type) -> T:
        if instance is None:  # A dataclass asks the class for the field's default.
            return cast(T, self._default)
        if callable(value := vars(instance)[self._name]):
            value = vars(instance)[self._name] = value()
        return value
