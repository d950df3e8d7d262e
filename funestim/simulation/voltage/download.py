"""The download from UCI's repository, with a time-out, retries and a cache.

ucimlrepo gives the address of the repository's API. The two requests are made here, because its
``fetch_ucirepo`` takes neither a time-out nor the certificates to trust.
"""

import io
import json
import os
import ssl
import warnings
from pathlib import Path
from urllib.error import HTTPError, URLError
from urllib.request import urlopen

import pandas as pd
import tenacity
import ucimlrepo.fetch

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
    context = _tls_context()
    attempts = tenacity.Retrying(
        stop=tenacity.stop_after_attempt(retries + 1),
        wait=tenacity.wait_exponential(FIRST_PAUSE, max=60),
        retry=tenacity.retry_if_exception(_may_pass),
        reraise=True,
    )
    try:
        readings = attempts(lambda: _require_until(_fetch(timeout, context), needed))
    except Exception as error:  # The network, the server and the file each fail in their own ways.
        raise FunestimError(_explain(error, attempts.statistics["attempt_number"])) from error
    try:
        with atomic_path(cache) as temporary:
            readings.to_frame().to_parquet(temporary)
    except OSError as error:
        warnings.warn(f"The download could not be cached: {error}", stacklevel=3)
    return readings


def _tls_context() -> ssl.SSLContext:
    """Trust the certificates in SSL_CERT_FILE, or else the system's."""
    file = os.environ.get("SSL_CERT_FILE") or None
    try:
        return ssl.create_default_context(cafile=file)
    except OSError as error:
        raise InputError(
            f"SSL_CERT_FILE is {file!r}, which is not a readable file of PEM certificates "
            f"({error.strerror}). Correct the variable, or unset it."
        ) from error


def _get(url: str, timeout: float, context: ssl.SSLContext) -> bytes:
    with urlopen(url, timeout=timeout, context=context) as response:
        body: bytes = response.read()
    return body


def _fetch(timeout: float, context: ssl.SSLContext) -> pd.Series:
    """Ask the API where the data set's file is, and read that."""
    answer = json.loads(_get(f"{ucimlrepo.fetch.API_BASE_URL}?id={DATASET}", timeout, context))
    if answer["status"] != 200 or not answer["data"]["data_url"]:
        raise ucimlrepo.fetch.DatasetNotFoundError(f"data set {DATASET} was not found")
    file = io.BytesIO(_get(answer["data"]["data_url"], timeout, context))
    table = pd.read_csv(file, dtype="category")  # Two million rows hold few distinct cells.
    last_row_is_cut = pd.isna(table.iat[-1, -1])
    return to_readings(table.iloc[:-1] if last_row_is_cut else table, "the download")


def _require_until(readings: pd.Series, needed: pd.Timestamp) -> pd.Series:
    """A body that is cut off looks whole if the server announced no length."""
    if not readings.index.max() >= needed:
        raise ValueError(f"the data were cut off at {readings.index.max()}")
    return readings


def _root_cause(error: BaseException) -> BaseException:
    """urllib wraps a fault of the network in an error of its own."""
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
