"""What only gls can do. The shell and the report refuse another method by it."""

from funestim.core.curves import Curves
from funestim.core.errors import InputError
from funestim.model.preparing import Choices


def needs_gls(curves: Curves, choices: Choices, interval: bool, part: str = "total") -> str | None:
    """The first thing that is asked and that no other method can do, as a verb with its object."""
    repeated = 0 < len(set(curves.subjects or ())) < len(curves)
    asked = {
        "take a `formula`": choices.formula is not None,
        "take a `form`": choices.form is not None,
        "take a `family`": choices.family is not None,
        "allow for values under the limit of `below`": curves.censored.any(),
        "take a `baseline`": choices.baseline,
        "allow for `crossed` in an interval": interval and curves.crossed is not None,
        "use the known errors of `error`": curves.errors is not None,
        "allow for `subject` in an interval": interval and repeated,
        "allow for `serial` in an interval": interval and bool(choices.serial),
        "give a `part` of the covariance": part != "total",
    }
    return next((what for what, wanted in asked.items() if wanted), None)


def require_able(method: str, need: str | None) -> None:
    """Refuse a method that the user chose, by name or by one of its options, if it falls short."""
    if need and method != "gls":
        raise InputError(
            f"The method {method!r} cannot {need}. "
            'Give `method="gls"`, without the options of other methods.'
        )
