"""The download through ucimlrepo, with the time-out, retries and cache that it lacks."""

import os
import socket
import ssl
import warnings
from contextlib import ExitStack, suppress
from pathlib import Path
from types import SimpleNamespace
from unittest import mock
from urllib.error import HTTPError, URLError

import pandas as pd
import tenacity
import ucimlrepo

from funestim.core.atomic import atomic_path
from funestim.core.errors import FunestimError, InputError
from funestim.simulation.voltage.readings import to_readings

DATASET = 235
LAST_READING = pd.Timestamp("2010-11-26 21:02")
FIRST_PAUSE = 2.0  # Seconds. Each further pause is twice the last, up to a minute.
BUSY = (408, 425, 429)  # Of the statuses from 400 to 499, only these ask for another attempt.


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
    authorities = _authorities()
    attempts = tenacity.Retrying(
        stop=tenacity.stop_after_attempt(retries + 1),
        wait=tenacity.wait_exponential(FIRST_PAUSE, max=60),
        retry=tenacity.retry_if_exception(_may_pass),
        reraise=True,
    )
    try:
        readings = attempts(lambda: _require_until(_fetch(timeout, authorities), needed))
    except Exception as error:  # The client lets errors of many kinds escape.
        raise FunestimError(_explain(error, attempts.statistics["attempt_number"])) from error
    try:
        with atomic_path(cache) as temporary:
            readings.to_frame().to_parquet(temporary)
    except OSError as error:
        warnings.warn(f"The download could not be cached: {error}", stacklevel=3)
    return readings


def _authorities() -> str | None:
    """The file of trusted certificates that the user has named, if any."""
    file = os.environ.get("SSL_CERT_FILE")
    if not file:
        return None
    try:
        ssl.create_default_context(cafile=file)
    except OSError as error:
        raise InputError(
            f"SSL_CERT_FILE is {file!r}, which is not a readable file of PEM certificates "
            f"({error.strerror}). Correct the variable, or unset it."
        ) from error
    return file


def _fetch(timeout: float, authorities: str | None) -> pd.Series:
    previous = socket.getdefaulttimeout()
    socket.setdefaulttimeout(timeout)  # The only way to reach the client's sockets.
    try:
        # pandas warns of the column of mixed types, and that the option will go.
        with warnings.catch_warnings(action="ignore"), ExitStack() as options:
            with suppress(pd.errors.OptionError):  # While it lasts, it saves 450 MB.
                options.enter_context(pd.option_context("future.infer_string", False))
            if authorities:  # The client's first request trusts certifi's list alone.
                named = SimpleNamespace(where=lambda: authorities)
                options.enter_context(mock.patch("ucimlrepo.fetch.certifi", named, create=True))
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


def _root_cause(error: BaseException) -> BaseException:
    """The client hides a network fault behind "dataset not found", and urllib wraps it too."""
    while isinstance(error, ConnectionError | ucimlrepo.fetch.DatasetNotFoundError):
        if error.__context__ is None:
            break
        error = error.__context__
    wrapped = error.reason if isinstance(error, URLError) else None
    return wrapped if isinstance(wrapped, BaseException) else error


def _may_pass(error: BaseException) -> bool:
    """Whether another attempt could end otherwise."""
    cause = _root_cause(error)
    if isinstance(cause, HTTPError):
        return cause.code >= 500 or cause.code in BUSY
    lasting = ssl.SSLCertVerificationError | ucimlrepo.fetch.DatasetNotFoundError
    return isinstance(error, Exception) and not isinstance(cause, lasting)


def _explain(error: Exception, attempts: int) -> str:
    cause = _root_cause(error)
    if isinstance(cause, ssl.SSLCertVerificationError):
        advice = "If your network has its own authority, name its file in SSL_CERT_FILE. Or set"
    else:
        advice = "Try later, or set" if _may_pass(error) else "Set"
    fault = " ".join(f"{type(cause).__name__}: {cause}".split()).rstrip(".")
    return (
        f"The download from UCI failed (attempts: {attempts}): {fault}. "
        f"{advice} source to 'bundled' or to the path of UCI's file."
    )
