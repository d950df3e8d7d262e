from funestim.simulation.voltage.days import complete_days
from funestim.study.data.parquet import read_table, write_table
from funestim.study.store.job import run_job

with run_job(snakemake) as job:
    readings = read_table(job.input.readings).set_index("moment")["volts"]
    days = complete_days(readings)
    days.columns = [f"{minute // 60:02}:{minute % 60:02}" for minute in days.columns]
    write_table(days.reset_index(), job.output.days)
