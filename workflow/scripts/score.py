from funestim.study.data.parquet import write_rows
from funestim.study.scoring.dependencies import loading_only
from funestim.study.scoring.scorer import SCHEMA, MethodScorer, load_truth
from funestim.study.store.job import run_job

with run_job(snakemake) as job:
    estimator = job.params.estimator
    rows = []
    with job.printing_to_log(), loading_only(job.code, estimator):
        scorer = MethodScorer(
            process=load_truth(job.input.process, estimator, job.params.process_file),
            experiment=job.wildcards.experiment,
            label=job.wildcards.method,
            estimator=estimator,
            options=job.params.options,
            draws=job.params.draws,
            epsilon=job.params.epsilon,
        )
        for key, curves in scorer.datasets(job.input.datasets):
            rows += scorer.rows(key, scorer.fits(key, curves))
    write_rows(rows, SCHEMA, job.output.scores)
