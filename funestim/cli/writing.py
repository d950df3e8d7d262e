"""What the commands put out: tables, notes and progress."""

from __future__ import annotations

import os
import sys
import threading
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from funestim.atomic import atomic_path
from funestim.cli.messages import with_flags

if TYPE_CHECKING:
    import pandas as pd

PATIENCE = 2.0  # seconds of work before progress shows


def write_table(frame: pd.DataFrame, path: str | os.PathLike[str] | None) -> None:
    """Write CSV to standard output, or a file in the format of its suffix, whole or not at all."""
    from funestim.io.export import table_bytes

    write_bytes(table_bytes(frame, Path(path or "-").suffix), path)


def write_bytes(content: bytes, path: str | os.PathLike[str] | None) -> None:
    """Write to standard output for None or "-", and otherwise to a file, whole or not at all."""
    if path is None or os.fspath(path) == "-":
        sys.stdout.flush()
        sys.stdout.buffer.write(content)
    elif Path(path).exists() and not Path(path).is_file():
        Path(path).write_bytes(content)  # A pipe or a device must be written to, not replaced.
    else:
        with atomic_path(path) as temporary:
            temporary.write_bytes(content)


def say(notes: Iterable[str]) -> None:
    """Print each note once, on standard error."""
    for note in dict.fromkeys(notes):
        print("funestim: note:", with_flags(note), file=sys.stderr)


@contextmanager
def progress(task: str) -> Iterator[None]:
    """Show a long task and its running time: in place on a terminal, and rarely in a log."""
    done, start, terminal = threading.Event(), time.monotonic(), sys.stderr.isatty()

    def show() -> None:
        wait, line = PATIENCE if terminal else 5 * PATIENCE, ""
        while not done.wait(wait):
            line = f"funestim: {task}... {time.monotonic() - start:.0f} s"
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
