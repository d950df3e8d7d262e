from funestim.study.analysis import claims, latex, paper, summaries
from funestim.study.analysis.files import write_csv, write_text
from funestim.study.data.parquet import read_table
from funestim.study.store.job import run_job

with run_job(snakemake) as job:
    errors = read_table(job.input.errors)
    regularity = read_table(job.input.regularity)
    ratios = summaries.ratio_table(errors, job.params.against)
    write_csv(ratios, job.output.ratios)
    text = latex.ratio_tables(ratios, job.params.titles, job.params.experiments)
    write_text(text, job.output.latex)
    write_csv(summaries.error_table(errors), job.output.errors)
    write_csv(claims.judge(errors), job.output.claims)
    write_csv(claims.judge(errors, paper.AS_PRINTED), job.output.claims_as_printed)
    write_csv(summaries.fit_table(errors), job.output.fits)
    write_csv(summaries.regularity_table(regularity), job.output.regularity_errors)
    write_csv(summaries.run_summary(errors, job.params.changes), job.output.run)
