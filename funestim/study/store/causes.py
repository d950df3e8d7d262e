"""How a job says why it failed: in the last line of its log, where the logger plugin reads it."""

from funestim.core.errors import FunestimError

ERROR = "funestim: error: "
PLAN_AGAIN = "funestim: the plan has changed: "

SUPERSEDED = (
    "Some results differ from those that were stored, and both are kept. Run again without "
    "forcing any job, and the tables will be those of the new ones."
)


class PlanAgain(FunestimError):
    """A job has learnt something that changes the recipes. The next call of Snakemake uses it."""
