"""What the workflow needs of its surroundings. Each lack is refused at once, with its cure."""

import sys
from importlib.util import find_spec

from funestim.core.errors import InputError


def require_posix() -> None:
    if sys.platform == "win32":
        raise InputError("The study needs Linux or macOS, so on Windows run it inside WSL.")


def require_local_files(storage_provider: str | None) -> None:
    if storage_provider:
        raise InputError(
            "The study keeps its store in a folder that all jobs share, so run it without "
            "--default-storage-provider, and then upload the archive that `funestim pack` writes."
        )


def require_slurm_plugin() -> None:
    if not find_spec("snakemake_executor_plugin_slurm"):
        raise InputError(
            "The profile slurm needs Snakemake's plugin for SLURM, which "
            "`pip install snakemake-executor-plugin-slurm` installs."
        )
