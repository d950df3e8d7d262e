"""The R side of a comparison."""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

import pandas as pd

ONE_THREAD = {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"}


def run_r(
    rscript: str, script: Path, *arguments: str, given: pd.DataFrame | None = None
) -> pd.DataFrame:
    """The table that a script writes. Its last arguments name any ``given`` table, and that one."""
    with tempfile.TemporaryDirectory() as folder:
        command: list[str | Path] = [rscript, script, *arguments]
        if given is not None:
            input_file = Path(folder, "in.csv")
            given.to_csv(input_file, index=False)
            command.append(input_file)
        output_file = Path(folder, "out.csv")
        try:
            subprocess.run([*command, output_file], check=True, env=os.environ | ONE_THREAD)
        except (OSError, subprocess.CalledProcessError) as error:
            sys.exit(f"{error}\nThis needs R with the packages that `make peers` installs.")
        return pd.read_csv(output_file, dtype={"id": str})
