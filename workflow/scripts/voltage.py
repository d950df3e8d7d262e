from funestim.simulation.voltage import load_voltage
from funestim.study.jobs import run_job
from funestim.study.storage import write_table

with run_job(snakemake) as job:
    source, window, download = (job.settings[key] for key in ("source", "window", "download"))
    days = load_voltage(source, **window, **download)
    days.columns = [f"{minute // 60:02}:{minute % 60:02}" for minute in days.columns]
    write_table(days.reset_index(), job.outputs[0])
