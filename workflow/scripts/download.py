from funestim.simulation.voltage.load import load_readings
from funestim.study.data.parquet import write_table
from funestim.study.store.job import run_job

with run_job(snakemake) as job:
    readings = load_readings(
        str(job.input.file) if job.params.source == "file" else job.params.source,
        first_day=job.params.first_day,
        last_day=job.params.last_day,
        **job.params.download,
    )
    write_table(
        readings.rename_axis("moment").reset_index(),
        job.output.readings,
        use_dictionary=["volts"],
        column_encoding={"moment": "DELTA_BINARY_PACKED"},  # Equal steps then take no room.
    )
