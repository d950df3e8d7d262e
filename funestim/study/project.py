"""Where the workflow's own files are."""

from pathlib import Path

PACKAGE = Path(__file__).resolve().parents[1]

# A wheel holds the workflow inside the package, and a clone beside it.
ROOT = PACKAGE / "project" if (PACKAGE / "project" / "Snakefile").is_file() else PACKAGE.parent
WORKFLOW = ROOT / "workflow"
