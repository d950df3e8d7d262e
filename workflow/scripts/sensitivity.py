from funestim.plots.style import save
from funestim.study.analysis.files import write_csv, write_text
from funestim.study.jobs import run_job
from funestim.study.sensitivity import figure, table
from funestim.study.sensitivity.variants import Variant
from funestim.study.storage import read_table

with run_job(snakemake) as job:
    ise = read_table(job.input(".parquet"))
    variants = [Variant(*row) for row in job.settings["variants"]]
    summary, (csv, markdown, *pictures) = table.summary(ise, variants), job.outputs
    write_csv(summary, csv)
    write_text(table.to_markdown(summary), markdown)
    save(figure.draw(summary, table.ratios(ise, variants)), *pictures)
