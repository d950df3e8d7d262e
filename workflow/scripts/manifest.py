from funestim.study import manifest
from funestim.study.jobs import job
from funestim.study.provenance import describe

with job(snakemake):
    config = snakemake.params.config
    manifest.write(snakemake.wildcards.folder, config, describe(config))
