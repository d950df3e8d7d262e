"""Signs of life from work that takes over a few seconds."""

import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from contextvars import ContextVar

PATIENCE = 2.0  # In seconds. Quicker work shows nothing.

_tasks: ContextVar[list[str]] = ContextVar("tasks")


@contextmanager
def progress(task: str, in_logs: bool = False) -> Iterator[None]:
    """Show a long task and its running time in place on a terminal, and ``in_logs`` rarely.

    A task within another joins that one's line.
    """
    tasks = _tasks.get([])
    terminal = bool(sys.stderr and sys.stderr.isatty())
    is_shown = not tasks and (terminal or in_logs)
    tasks.append(task)
    token = _tasks.set(tasks)
    try:
        with _showing(tasks, terminal) if is_shown else nullcontext():
            yield
    finally:
        _tasks.reset(token)
        tasks.pop()


@contextmanager
def _showing(tasks: list[str], terminal: bool) -> Iterator[None]:
    """A thread writes the line, so that it moves during one long product of matrices too."""
    done = threading.Event()
    start = time.monotonic()

    def show() -> None:
        wait = PATIENCE if terminal else 5 * PATIENCE
        line = ""
        while not done.wait(wait):
            names = ": ".join(dict.fromkeys(tasks))
            line = f"funestim: {names}... {time.monotonic() - start:.0f} s".ljust(len(line))
            print(line, end="\r" if terminal else "\n", file=sys.stderr, flush=True)
            wait = 1 if terminal else 30
        if terminal and line:
            print(" " * len(line), end="\r", file=sys.stderr, flush=True)

    thread = threading.Thread(target=show, daemon=True)
    thread.start()
    try:
        yield
    finally:
        done.set()
        thread.join()
