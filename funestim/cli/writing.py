"""What the commands put out: tables, notes and progress."""

from __future__ import annotations

import os
import sys
import threading
import time
from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from funestim.core.atomic import atomic_path
from funestim.core.messages import with_flags

if TYPE_CHECKING:
    import pandas as pd

PATIENCE = 2.0  # seconds of work before progress shows


def write_table(frame: pd.DataFrame, path: str | os.PathLike[str] | None) -> None:
    """Write CSV to standard output, or a file in the format of its suffix, whole or not at all."""
    from funestim.io.export import table_bytes

    path = os.fspath(path or "-")
    write_all({path: table_bytes(frame, Path(path).suffix)})


def write_all(contents: Mapping[str, bytes]) -> None:
    """Write each content to its path, or "-" to standard output. A failure replaces no file."""
    with ExitStack() as files:
        for path, content in contents.items():
            if path == "-":
                continue
            if Path(path).exists() and not Path(path).is_file():
                Path(path).write_bytes(content)  # A pipe or a device cannot be replaced.
            else:
                files.enter_context(atomic_path(path)).write_bytes(content)
    if "-" in contents:
        sys.stdout.flush()
        sys.stdout.buffer.write(contents["-"])


def say(notes: Iterable[str]) -> None:
    """Print each note once, on standard error."""
    for note in dict.fromkeys(notes):
        print("funestim: note:", with_flags(note), file=sys.stderr)


@contextmanager
def progress(task: str) -> Iterator[None]:
    """Show a long task and its running time: in place on a terminal, and rarely in a log."""
    done = threading.Event()
    start = time.monotonic()
    terminal = sys.stderr.isatty()

    def show() -> None:
        wait = PATIENCE if terminal else 5 * PATIENCE
        line = ""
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
