"""A method in an R file, as Python functions. One R process, r_method.R, answers every call."""

import inspect
import os
import shutil
import signal
import subprocess
import zlib
from collections.abc import Mapping
from contextlib import suppress
from functools import partial
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import numpy as np

from funestim.core.arrays import Floats
from funestim.core.curves import Curves
from funestim.core.errors import EstimationError, InputError

_SERVER = Path(__file__).with_suffix(".R")
# The server's word for how a call ended, and what it is here.
_FAILURES = {"error": EstimationError, "input": InputError, "machine": OSError}


def load(path: Path) -> SimpleNamespace:
    """The file's ``mean`` and ``covariance``, with their R arguments as their signatures."""
    server = _Server(path)
    functions = {}
    for line in server.start().splitlines():
        target, *arguments = line.split("\t")
        functions[target] = function = partial(server.call, target)
        function.__signature__ = _signature(arguments)  # type: ignore[attr-defined]
    return SimpleNamespace(**functions)


def _signature(arguments: list[str]) -> inspect.Signature:
    """Each of R's ``arguments`` ends in "=" if it has a default."""
    kind = inspect.Parameter
    names = [name.rstrip("=") for name in arguments]
    parameters = [kind(name, kind.POSITIONAL_ONLY) for name in ("_curves", "_grid")]
    for name, argument in zip(names[2:], arguments[2:], strict=True):
        default = None if argument.endswith("=") else kind.empty
        with suppress(ValueError):  # R allows more names than Python: R itself checks those.
            parameters.append(kind(name, kind.KEYWORD_ONLY, default=default))
    if len(parameters) != len(names):
        parameters.append(kind("_options", kind.VAR_KEYWORD))
    return inspect.Signature(parameters)


class _Server:
    """An R process that has read the file. After a crash, the next call starts another."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.process: subprocess.Popen[bytes] | None = None

    def start(self) -> str:
        """A line for each function that the file defines."""
        rscript = shutil.which("Rscript")
        if not rscript:
            raise InputError(
                f"{self.path} needs R, and there is no Rscript on the PATH. Install R (on Debian, "
                "`apt install r-base`), or run with `--sdm conda`."
            )
        # Pipes of their own, since the method may print or read as it likes.
        (r_reads, we_write) = os.pipe()
        (we_read, r_writes) = os.pipe()
        ends = (r_reads, r_writes)
        command = [
            os.path.abspath(rscript),
            str(_SERVER),
            str(self.path.absolute()),
            *(f"/dev/fd/{end}" for end in ends),
        ]
        # It starts in the method's folder, where the recipe has looked for an .Rprofile.
        english = os.environ | {"LANGUAGE": "en"}  # The server tells faults by R's words.
        self.process = subprocess.Popen(
            command, stdin=subprocess.DEVNULL, pass_fds=ends, env=english, cwd=self.path.parent
        )
        for end in ends:
            os.close(end)
        self._requests = os.fdopen(we_write, "wb")
        self._replies = os.fdopen(we_read, "rb")
        try:
            return self._reply().decode()
        except EstimationError as error:
            raise InputError(f"{self.path} cannot be read by R: {error}") from error

    def call(self, target: str, curves: Curves, grid: Floats, /, **options: Any) -> Any:
        """The values, or a dict of them and their limits where R returns such a list."""
        if self.process is None:
            self.start()
        # From the data, so that no fit depends on those before it.
        seed = zlib.crc32(curves.values.tobytes()) >> 1
        numbers = (curves.curve_index + 1, curves.times, curves.values, grid)
        head = _literal({"target": target, "seed": seed, "options": options}).encode()
        with suppress(BrokenPipeError):  # The reply then tells how R ended.
            for block in (head, *(np.asarray(x, "<f8").tobytes() for x in numbers)):
                self._requests.write(len(block).to_bytes(4, "little") + block)
            self._requests.flush()
        names = self._reply().decode().splitlines()
        if not names:
            return self._array()
        return {name: self._array() for name in names}

    def _array(self) -> Floats:
        shape = np.frombuffer(self._block(), "<f8").astype(int)
        return np.frombuffer(self._block(), "<f8").reshape(shape, order="F")

    def _reply(self) -> bytes:
        status = self._block().decode()
        content = self._block()
        if status in _FAILURES:
            raise _FAILURES[status](content.decode(errors="replace"))
        return content

    def _block(self) -> bytes:
        head = self._replies.read(4)
        size = int.from_bytes(head, "little")
        block = self._replies.read(size)
        if len(head) == 4 and len(block) == size:
            return block
        assert self.process
        status = self.process.wait()
        self.process = None
        for pipe in (self._requests, self._replies):
            with suppress(BrokenPipeError):
                pipe.close()
        if -status in (signal.SIGKILL, signal.SIGTERM, signal.SIGINT, signal.SIGXFSZ):
            raise OSError(f"R got {signal.Signals(-status).name}, as when memory or time runs out.")
        how = signal.strsignal(-status) if status < 0 else f"it quit with status {status}"
        raise EstimationError(f"R crashed: {how}.")


def _literal(value: Any) -> str:
    """A setting as R code. Text goes as the numbers of its letters, so it stays text.

    >>> _literal([True, None, 0.5])
    'list(TRUE, NULL, 0x1.0000000000000p-1)'
    """
    if value is None or isinstance(value, bool):
        return "NULL" if value is None else str(value).upper()
    if isinstance(value, int | float):
        return float(value).hex().replace("inf", "Inf").replace("nan", "NaN")
    if isinstance(value, str):
        return f"intToUtf8(as.integer(c({', '.join(str(ord(letter)) for letter in value)})))"
    if isinstance(value, Mapping):
        items = ", ".join(map(_literal, value.values()))
        return f"structure(list({items}), names = as.character({_literal(list(value))}))"
    kinds = {float if type(item) is int else type(item) for item in value}
    alike = len(kinds) == 1 and kinds <= {bool, float, str}
    return f"{'c' if alike else 'list'}({', '.join(map(_literal, value))})"
