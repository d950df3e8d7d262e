from pathlib import Path

from funestim.study.store import showing
from funestim.study.store.job import logged
from funestim.study.store.provenance import describe

with logged(snakemake):
    asked = snakemake.wildcards.part + snakemake.wildcards.name
    results = Path(snakemake.output.shown.removesuffix(asked))
    about = snakemake.params.about
    showing.show(results, snakemake.params.files, describe(about["config"]) | about)
