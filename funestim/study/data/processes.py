"""A stored process, joined again with the user's file that defines it, if one does."""

from funestim.simulation.own import OwnProcess
from funestim.simulation.process import Process
from funestim.study.data.parquet import Location
from funestim.study.scoring.user_code import load_apart


def own_process(file: str) -> OwnProcess:
    return OwnProcess(load_apart(file), file)


def load_process(path: Location, file: str | None = None) -> Process:
    """The store holds no code to run, so a user's process needs its ``file``."""
    return Process.load(path, own_process(file) if file else None)
