"""Keeps a job from running code that was edited after its run began.

Its output would carry the recipe of the old code, and look current once the edit was undone.
"""

import json
import sys
from pathlib import Path

from funestim.core.atomic import atomic_path
from funestim.core.errors import FunestimError
from funestim.study.hashing import HASHED, file_hash

RECORD = Path(".snakemake", "funestim-code.json")


def record() -> None:
    """Note the code that this run's recipes were made from."""
    with atomic_path(RECORD) as temporary:
        temporary.write_text(json.dumps(HASHED))


def require_none() -> None:
    """Raise unless each noted module that this process has loaded is still the same."""
    noted: dict[str, str] = json.loads(RECORD.read_bytes()) if RECORD.exists() else {}
    loaded = {getattr(module, "__dict__", {}).get("__file__") for module in [*sys.modules.values()]}
    for path, known in noted.items():
        if path in loaded and file_hash(path) != known:
            raise FunestimError(f"{path} was edited during the run. Run the same command again.")
