from funestim.plots.style import save
from funestim.study.analysis.files import write_csv, write_text
from funestim.study.data.parquet import read_table
from funestim.study.sensitivity import figure, table
from funestim.study.sensitivity.variants import Variant
from funestim.study.store.job import run_job

with run_job(snakemake) as job:
    errors = read_table(job.input.errors)
    variants = [Variant(*row) for row in job.params.variants]
    summary = table.summary(errors, variants)
    write_csv(summary, job.output.table)
    write_text(table.to_markdown(summary), job.output.markdown)
    save(figure.draw(summary, table.ratios(errors, variants)), job.output.pdf, job.output.png)
