from funestim.study.analysis.catalogue import Entry
from funestim.study.figures import exhibits, ratios
from funestim.study.jobs import job
from funestim.study.storage import read_table

with job(snakemake):
    entries = [Entry(**fields) for fields in snakemake.params.figures]
    for entry, figure in ratios.draw_all(read_table(snakemake.input.ise), entries):
        exhibits.save(entry, figure)
