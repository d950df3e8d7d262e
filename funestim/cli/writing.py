"""What the commands put out: tables, notes and progress."""

from __future__ import annotations

import os
import sys
from collections.abc import Iterable, Mapping
from contextlib import AbstractContextManager, ExitStack
from pathlib import Path
from typing import TYPE_CHECKING

from funestim.core import progress as shown
from funestim.core.atomic import atomic_path
from funestim.core.messages import with_flags

if TYPE_CHECKING:
    import pandas as pd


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


def progress(task: str) -> AbstractContextManager[None]:
    """Show a long task and its running time. A command does so in a log too."""
    return shown.progress(task, in_logs=True)
