"""Signs of life from work that takes over a few seconds. Only a terminal shows them."""

import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, TypeVar

T = TypeVar("T")

DELAY = 3.0  # In seconds. Quicker work shows nothing.

_counter: ContextVar[Any] = ContextVar("counter", default=None)


def with_progress(items: Sequence[T], what: str) -> Iterator[T]:
    """The ``items``, with a bar that shows how many are done."""
    with _bar(desc=what, total=len(items), unit="") as bar:
        for item in items:
            yield item
            if bar is not None:
                bar.update()


@contextmanager
def counting_steps(what: str) -> Iterator[None]:
    """For work of unknown length: show its time so far, and the calls of :func:`count_step`."""
    with _bar(desc=what, bar_format="{desc}: step {n}, {elapsed}", miniters=1) as bar:
        token = _counter.set(bar)
        try:
            yield
        finally:
            _counter.reset(token)


def count_step() -> None:
    """Tell any :func:`counting_steps` around this call of one more."""
    bar = _counter.get()
    if bar is not None:
        bar.update()


@contextmanager
def _bar(**options: Any) -> Iterator[Any]:
    # Even a bar that is turned off would start a thread in the user's program.
    if not (sys.stderr and sys.stderr.isatty()):
        yield None
        return
    from tqdm import tqdm  # Slow to import.

    with tqdm(delay=DELAY, leave=False, **options) as bar:
        yield bar
