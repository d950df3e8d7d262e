"""The libraries that jobs need, loaded once by the process that ``forking`` copies for each.

Nothing of funestim's belongs here: a job must load the code that it checks against its recipe.
"""

import gc
import importlib
from contextlib import suppress

for name in (
    "email.parser",
    "fontTools.subset",
    "matplotlib.backends.backend_agg",
    "matplotlib.backends.backend_pdf",
    "matplotlib.figure",
    "numba.np.arrayobj",
    "pandas",
    "pyarrow.parquet",
    "scipy.linalg",
    "scipy.ndimage",
    "scipy.special",
    "snakemake.io",
    "snakemake.iocontainers",
    "snakemake.logging",
    "threadpoolctl",
):
    with suppress(ImportError):  # A job that needs it says so.
        importlib.import_module(name)

with suppress(Exception):  # Numba's runtime, which the first compiled call would build.
    from numba.core import entrypoints, registry, runtime

    entrypoints.init_all()
    runtime.rtsys.initialize(registry.cpu_target.target_context)

gc.set_threshold(20_000)  # Imports, the compiler and figures make many objects, and little garbage.
gc.freeze()  # Or each copy's first search for garbage would touch, and so duplicate, every page.
