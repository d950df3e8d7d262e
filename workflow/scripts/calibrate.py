from funestim.simulation.calibration import calibrate, calibrate_matrix
from funestim.study.jobs import job
from funestim.study.storage import read_table

with job(snakemake):
    recipe = snakemake.params.recipe
    if snakemake.input:
        days = read_table(snakemake.input[0]).drop(columns="day")
        measured = calibrate_matrix(days.to_numpy(), **recipe["where"])
    else:
        from funestim.io import read_curves

        file = snakemake.params.whereabouts["calibration"]["file"]
        curves = read_curves(file, **recipe["read"])
        for note in curves.notes:
            print(f"funestim: note: {note}")
        measured = calibrate(curves, **recipe["where"])
    measured.save(snakemake.output[0])
