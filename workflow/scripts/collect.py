from funestim.study import regularity, scoring
from funestim.study.jobs import job
from funestim.study.storage import write_table
from funestim.study.tables import collect

with job(snakemake):
    kind = scoring if snakemake.wildcards.table == "ise" else regularity
    write_table(collect(snakemake.input, kind.SCHEMA), snakemake.output[0])
