from funestim.study.analysis import metric_tables
from funestim.study.analysis.files import write_csv
from funestim.study.data.batches import collect
from funestim.study.data.parquet import read_arrow, write_table
from funestim.study.scoring.measuring import COVERAGE_SCHEMA, SCHEMA
from funestim.study.store.job import run_job

with run_job(snakemake) as job:
    errors = read_arrow(job.input.errors)
    others = collect(job.input.batches, SCHEMA)
    write_table(metric_tables.with_errors(others, errors), job.output.table)
    counts = collect(job.input.coverage, COVERAGE_SCHEMA).to_pandas()
    write_csv(metric_tables.coverage_over_time(counts), job.output.coverage)
    job.copy_own_files()
