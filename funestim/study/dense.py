"""The dense curves behind a study: the voltage data, or the user's ``calibration.file``."""

from funestim.core.curves import Curves
from funestim.simulation.population import as_curves
from funestim.study.jobs import Job
from funestim.study.storage import read_table


def dense_curves(job: Job) -> Curves:
    """Those that a job was given."""
    if "file" not in job.settings:
        (path,) = job.inputs.values()
        return as_curves(read_table(path).drop(columns="day").to_numpy())
    from funestim.io import read_curves  # It is slow to import, and seldom needed.

    curves = read_curves(job.settings["file"], **job.settings["read"])
    for note in curves.notes:
        print(f"funestim: note: {note}")
    return curves
