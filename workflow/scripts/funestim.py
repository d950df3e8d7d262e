"""In a conda environment, which lacks funestim, a script's import finds this file instead.

It puts the package that this workflow came with in its place, so clones can share environments.
"""

import importlib.util
import sys
from pathlib import Path

root = Path(__file__).resolve().parents[2]
package = root / "funestim" if (root / "funestim").is_dir() else root.parent  # A clone, or a wheel.
spec = importlib.util.spec_from_file_location("funestim", package / "__init__.py")
sys.modules["funestim"] = importlib.util.module_from_spec(spec)
spec.loader.exec_module(sys.modules["funestim"])
