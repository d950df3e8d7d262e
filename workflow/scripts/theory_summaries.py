from pathlib import Path

import pandas as pd

from funestim.study.jobs import job
from funestim.study.storage import read_table
from funestim.study.theory.summaries import write_summaries

with job(snakemake):
    draws = {
        check: pd.concat(map(read_table, paths), ignore_index=True)
        for check, paths in snakemake.input.items()
    }
    write_summaries(draws, Path(snakemake.output[0]).parent)
