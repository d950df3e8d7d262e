from funestim.simulation.measured import Calibration
from funestim.simulation.process import Process
from funestim.study.analysis.catalogue import FigureEntry
from funestim.study.analysis.files import write_csv
from funestim.study.figures import exhibits, process
from funestim.study.store.job import run_job

with run_job(snakemake) as job:
    processes = {path.stem: Process.load(path) for path in job.input.processes}
    measured = Calibration.load(job.input.measured) if job.input.measured else None
    for fields in job.params.figures:
        entry = FigureEntry(**fields)
        exhibits.save(entry, process.draw(entry, processes, measured, job.params.seed), job.folder)
    write_csv(process.numbers(processes, job.params.largest_m), job.output.ranges)
