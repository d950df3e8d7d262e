"""How a job says why it failed: in the last line of its log."""

from collections.abc import Iterable
from pathlib import Path

from funestim.core.errors import FunestimError

ERROR = "funestim: error: "
PLAN_AGAIN = "funestim: the plan has changed: "

SUPERSEDED = (
    "Some results differ from those that were stored, and both are kept. Run again without "
    "forcing any job, and the tables will be those of the new ones."
)

_TAIL = 20_000  # Bytes. A method may have printed far more before them.


class PlanAgain(FunestimError):
    """A job has learnt something that changes the recipes. The next call of Snakemake uses it."""


def cause_in(logs: Iterable[str]) -> str:
    """The cause that a failed job left in one of its logs, or "" if it could leave none."""
    for log in map(Path, logs):
        if log.is_file():
            with log.open("rb") as file:
                file.seek(max(log.stat().st_size - _TAIL, 0))
                lines = file.read().decode(errors="replace").splitlines()
            for line in reversed(lines):
                if line.startswith((ERROR, PLAN_AGAIN)):
                    return line
    return ""
