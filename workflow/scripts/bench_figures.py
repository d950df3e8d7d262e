from funestim.study.analysis.entries import FigureEntry
from funestim.study.analysis.files import read_csv
from funestim.study.figures import bench, exhibits
from funestim.study.store.job import run_job

with run_job(snakemake) as job:
    ranking = read_csv(job.input.ranking)
    coverage = read_csv(job.input.coverage)
    for fields in job.params.figures:
        entry = FigureEntry(**fields)
        exhibits.save(entry, bench.draw(entry, ranking, coverage), job.folder)
