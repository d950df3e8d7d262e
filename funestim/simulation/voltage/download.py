"""The download through ucimlrepo, with the time-out, retries and cache that it lacks."""

import os
import socket
import warnings
from contextlib import ExitStack, suppress
from pathlib import Path

import pandas as pd
import tenacity
import ucimlrepo

from funestim.core.atomic import atomic_path
from funestim.core.errors import FunestimError, InputError
from funestim.simulation.voltage.readings import to_readings

DATASET = 235
LAST_READING = pd.Timestamp("2010-11-26 21:02")
FIRST_PAUSE = 2.0  # Seconds. Each further pause is twice the last, up to a minute.


def cache_file(folder: str | os.PathLike[str] | None) -> Path:
    """Where a download is kept. The name carries the format's version."""
    if folder is None:
        folder = Path(os.environ.get("XDG_CACHE_HOME") or "~/.cache", "funestim")
    return Path(folder).expanduser() / f"uci-{DATASET}-v1.parquet"


def download_readings(
    last_day: pd.Timestamp, timeout: float, retries: int, cache: Path
) -> pd.Series:
    """UCI's minute readings, at least up to the end of ``last_day``."""
    if not (0 < timeout < float("inf") and retries >= 0):
        raise InputError(f"Expected timeout > 0 and retries ≥ 0, not {timeout} and {retries}.")
    needed = min(last_day + pd.Timedelta(hours=23, minutes=59), LAST_READING)
    try:
        return _require_until(pd.read_parquet(cache)["volts"], needed)
    except (OSError, ValueError, KeyError):
        pass  # No cache yet, or a damaged one.
    attempts = tenacity.Retrying(
        stop=tenacity.stop_after_attempt(retries + 1),
        wait=tenacity.wait_exponential(FIRST_PAUSE, max=60),
        retry=tenacity.retry_if_exception_type(Exception),
        reraise=True,
    )
    try:
        readings = attempts(lambda: _require_until(_fetch(timeout), needed))
    except Exception as error:  # The client lets errors of many kinds escape.
        raise FunestimError(
            f"The download from UCI failed (attempts: {retries + 1}): {_root_cause(error)}. "
            "Try later, or set source to 'bundled' or to the path of UCI's file."
        ) from error
    try:
        with atomic_path(cache) as temporary:
            readings.to_frame().to_parquet(temporary)
    except OSError as error:
        warnings.warn(f"The download could not be cached: {error}", stacklevel=3)
    return readings


def _fetch(timeout: float) -> pd.Series:
    previous = socket.getdefaulttimeout()
    socket.setdefaulttimeout(timeout)  # The only way to reach the client's sockets.
    try:
        # pandas warns of the column of mixed types, and that the option will go.
        with warnings.catch_warnings(action="ignore"), ExitStack() as options:
            with suppress(pd.errors.OptionError):  # While it lasts, it saves 450 MB.
                options.enter_context(pd.option_context("future.infer_string", False))
            table = ucimlrepo.fetch_ucirepo(id=DATASET).data.original
    finally:
        socket.setdefaulttimeout(previous)
    last_row_is_cut = pd.isna(table.iat[-1, -1])
    return to_readings(table.iloc[:-1] if last_row_is_cut else table, "the download")


def _require_until(readings: pd.Series, needed: pd.Timestamp) -> pd.Series:
    """A body that is cut off looks whole to the client if the server announced no length."""
    if not readings.index.max() >= needed:
        raise ValueError(f"the data were cut off at {readings.index.max()}")
    return readings


def _root_cause(error: BaseException) -> str:
    """The client hides a network fault behind "dataset not found"."""
    while isinstance(error, ConnectionError | ucimlrepo.fetch.DatasetNotFoundError):
        if error.__context__ is None:
            break
        error = error.__context__
    return " ".join(f"{type(error).__name__}: {error}".split()).rstrip(".")
