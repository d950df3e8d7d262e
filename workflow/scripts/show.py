from pathlib import Path

from funestim.study import latest
from funestim.study.jobs import logged
from funestim.study.provenance import describe

with logged(snakemake):
    about, names = dict(snakemake.params.run), snakemake.wildcards
    results = Path(snakemake.output[0].removesuffix(names.part + names.name))
    latest.show(results, about.pop("files"), describe(about["config"]) | about)
