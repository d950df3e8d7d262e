from funestim.study.analysis.entries import FigureEntry
from funestim.study.report import page
from funestim.study.store.job import run_job

with run_job(snakemake) as job:
    page.write(
        job.output.page,
        entries=[FigureEntry(**fields) for fields in job.params.figures],
        files=job.stored,
        titles=job.params.titles,
        experiments=job.params.experiments,
        own_file=job.params.own_curves,
        commit=job.params.commit,
    )
