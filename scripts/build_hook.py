"""Put the workflow into a wheel, and the commit into a wheel or a source archive."""

import json
import subprocess
import tempfile
from pathlib import Path
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface

WORKFLOW = ("Snakefile", "config.yaml", "workflow", "profiles", "envs")


class Hook(BuildHookInterface):
    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        self._scratch = tempfile.TemporaryDirectory()
        if version == "editable":  # It runs the clone's own files.
            return
        wheel = self.target_name == "wheel"
        included = build_data["force_include"]
        if wheel:
            included |= {name: f"funestim/project/{name}" for name in WORKFLOW}
        record = Path(self.root, "commit.json")  # A source archive has one.
        if not record.exists():
            record = Path(self._scratch.name, record.name)
            record.write_text(json.dumps(self._commit()))
        included[str(record)] = f"funestim/project/{record.name}" if wheel else record.name

    def finalize(self, version: str, build_data: dict[str, Any], artifact_path: str) -> None:
        self._scratch.cleanup()

    def _commit(self) -> dict[str, Any]:
        def git(*arguments: str) -> str:
            command = ["git", "--git-dir=.git", *arguments]
            return subprocess.check_output(command, cwd=self.root, text=True).strip()

        try:
            changes = git("status", "--porcelain", "--untracked-files=no")
            return {"commit": git("rev-parse", "HEAD"), "modified": bool(changes)}
        except (OSError, subprocess.CalledProcessError):
            return {"commit": None, "modified": None}
