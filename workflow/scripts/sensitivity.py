from funestim.plots.style import save
from funestim.study.analysis.files import write_csv, write_text
from funestim.study.jobs import job
from funestim.study.sensitivity import figure, table
from funestim.study.sensitivity.variants import Variant
from funestim.study.storage import read_table

with job(snakemake):
    ise = read_table(snakemake.input[0])
    variants = [Variant(*row) for row in snakemake.params.variants]
    summary = table.summary(ise, variants)
    write_csv(summary, snakemake.output.csv)
    write_text(table.to_markdown(summary), snakemake.output.markdown)
    save(figure.draw(summary, table.ratios(ise, variants)), *snakemake.output.figure)
