from funestim.study.analysis.catalogue import FigureEntry
from funestim.study.report import page
from funestim.study.store.job import run_job

with run_job(snakemake) as job:
    page.write(
        job.output.page,
        entries=[FigureEntry(**fields) for fields in job.params.figures],
        files=job.stored,
        own_file=job.params.own_curves,
        commit=job.params.commit,
    )
