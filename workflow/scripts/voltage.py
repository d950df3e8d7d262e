from funestim.simulation.voltage import load_voltage
from funestim.study.jobs import job
from funestim.study.storage import write_table

with job(snakemake):
    config, window = snakemake.params.whereabouts, snakemake.params.recipe["window"]
    days = load_voltage(config["source"], **window, **config["download"])
    days.columns = [f"{minute // 60:02}:{minute % 60:02}" for minute in days.columns]
    write_table(days.reset_index(), snakemake.output[0])
