from funestim.simulation.measured import Calibration
from funestim.study.analysis.entries import FigureEntry
from funestim.study.analysis.files import write_csv
from funestim.study.data.processes import load_process
from funestim.study.figures import exhibits, process
from funestim.study.store.job import run_job

with run_job(snakemake) as job, job.printing_to_log():
    files = job.params.process_files
    processes = {path.stem: load_process(path, files[path.stem]) for path in job.input.processes}
    measured = Calibration.load(job.input.measured) if job.input.measured else None
    for fields in job.params.figures:
        entry = FigureEntry(**fields)
        exhibits.save(entry, process.draw(entry, processes, measured, job.params.seed), job.folder)
    write_csv(process.numbers(processes, job.params.largest_m), job.output.ranges)
