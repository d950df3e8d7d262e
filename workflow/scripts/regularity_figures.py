from funestim.study.analysis.catalogue import Entry
from funestim.study.figures import exhibits, regularity
from funestim.study.jobs import job
from funestim.study.storage import read_table

with job(snakemake):
    table = read_table(snakemake.input.regularity)
    for entry in [Entry(**fields) for fields in snakemake.params.figures]:
        exhibits.save(entry, regularity.draw(entry, table))
