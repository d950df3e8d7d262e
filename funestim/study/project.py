"""Where the workflow's own files are."""

import os
from pathlib import Path

PACKAGE = Path(__file__).resolve().parents[1]

# A wheel holds the workflow inside the package, and a clone beside it.
ROOT = PACKAGE / "project" if (PACKAGE / "project" / "Snakefile").is_file() else PACKAGE.parent
WORKFLOW = ROOT / "workflow"

# From the working folder. What lies here can be made again.
SCRATCH = Path(".snakemake", "funestim")


def child_environment() -> dict[str, str]:
    """The variables with which another Python imports this copy of funestim, and no other."""
    environment = dict(os.environ)
    if PACKAGE.parent.name not in ("site-packages", "dist-packages"):
        folders = [str(PACKAGE.parent), environment.get("PYTHONPATH", "")]
        environment["PYTHONPATH"] = os.pathsep.join(filter(None, folders))
    return environment
