"""Where a run's code and data came from."""

import json
import platform
import subprocess
from contextlib import suppress
from functools import cache
from importlib import metadata
from typing import Any

from funestim import __version__
from funestim.study.config.settings import Config
from funestim.study.project import PACKAGE, ROOT
from funestim.study.store.hashing import file_hash


def describe(config: Config) -> dict[str, Any]:
    """The versions, the commit and the data's source."""
    installed = {d.name.lower(): d.version for d in metadata.distributions() if d.name}
    return {
        "funestim": __version__,
        **commit(),
        "python": platform.python_version(),
        "platform": platform.platform(),
        "packages": dict(sorted(installed.items())),
        "data": _data(config),
    }


@cache
def commit() -> dict[str, Any]:
    """The commit, and whether tracked files were ``modified`` since. None where git never knew."""
    with suppress(OSError):
        return json.loads((ROOT / "commit.json").read_bytes())  # Written into a wheel.
    if (PACKAGE.parent / ".git").exists():
        with suppress(OSError, subprocess.CalledProcessError):
            changes = _git("status", "--porcelain", "--untracked-files=no")
            return {"commit": _git("rev-parse", "HEAD"), "modified": bool(changes)}
    return {"commit": None, "modified": None}


def _git(*arguments: str) -> str:
    command = ["git", "--no-optional-locks", "-C", str(ROOT), *arguments]
    return subprocess.run(command, capture_output=True, text=True, check=True).stdout.strip()


def _data(config: Config) -> dict[str, Any]:
    from funestim.simulation.voltage import CREDIT  # pandas would slow each start of Snakemake.

    file = config["calibration"]["file"]
    if file is not None:
        return {"source": file, "sha256": file_hash(file)}
    data = {key: config[key] for key in ("source", "first_day", "last_day")}
    if data["source"] not in ("bundled", "uci"):
        data["sha256"] = file_hash(data["source"])
    return data | {"credit": CREDIT}
