from funestim.simulation.measured import Calibration
from funestim.simulation.process import Process
from funestim.study.analysis.catalogue import Entry
from funestim.study.analysis.files import write_csv
from funestim.study.figures import exhibits, process
from funestim.study.jobs import job

with job(snakemake):
    paths = zip(snakemake.params.experiments, snakemake.input.processes, strict=True)
    processes = {name: Process.load(path) for name, path in paths}
    measured = next(map(Calibration.load, snakemake.input.calibration), None)
    for entry in [Entry(**fields) for fields in snakemake.params.figures]:
        exhibits.save(entry, process.draw(entry, processes, measured, snakemake.params.seed))
    write_csv(process.numbers(processes), snakemake.output.numbers)
