from funestim.simulation.measured import Calibration
from funestim.simulation.process import Process
from funestim.study.analysis.catalogue import FigureEntry
from funestim.study.analysis.files import write_csv
from funestim.study.figures import exhibits, process
from funestim.study.jobs import run_job

with run_job(snakemake) as job:
    processes = {n: Process.load(job.inputs[f"processes/{n}.npz"]) for n in job.settings["of"]}
    calibration = job.inputs.get("calibration/measured.json")
    measured = calibration and Calibration.load(calibration)
    for entry in [FigureEntry(**fields) for fields in job.settings["figures"]]:
        figure = process.draw(entry, processes, measured, job.settings["seed"])
        exhibits.save(entry, figure, job.folder)
    write_csv(process.numbers(processes, job.settings["of"]), job.outputs[-1])
