from funestim.study.data.parquet import write_rows
from funestim.study.scoring import measuring, scorer
from funestim.study.scoring.dependencies import loading_only
from funestim.study.scoring.metrics import load_metric
from funestim.study.store.job import run_job

with run_job(snakemake) as job:
    estimator = job.params.estimator
    metrics = []
    with job.printing_to_log():
        for name in job.params.metric_names:
            file = job.params.metrics[name]
            with loading_only(job.code, file):
                metrics.append(load_metric(name, file))
        with loading_only(job.code, estimator):
            of_method = scorer.MethodScorer(
                process=scorer.load_truth(job.input.process, estimator, job.params.process_file),
                experiment=job.wildcards.experiment,
                label=job.wildcards.method,
                estimator=estimator,
                options=job.params.options,
                draws=job.params.draws,
                epsilon=job.params.epsilon,
            )
            found = measuring.Measurer(of_method, metrics).batch(job.input.datasets)
    write_rows(found.errors, scorer.SCHEMA, job.output.scores)
    write_rows(found.metrics, measuring.SCHEMA, job.output.metrics)
    write_rows(found.seconds, measuring.SCHEMA, job.output.seconds)
    write_rows(found.coverage, measuring.COVERAGE_SCHEMA, job.output.coverage)
    job.timings.append(job.output.seconds)
