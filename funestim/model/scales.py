"""The scale on which a model adds its effects, and the way back to the user's own."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import expit

from funestim.core.arrays import Floats
from funestim.core.notes import Notes
from funestim.core.results import Interval

Change = Callable[[Interval], Interval]


def unchanged(limits: Interval) -> Interval:
    """Limits that are on the user's scale already."""
    return limits


def from_logs(limits: Interval) -> Interval:
    """Limits for exp(x), from those for x."""
    with np.errstate(over="ignore", invalid="ignore"):
        return _transformed(limits, np.exp, slope=np.exp(limits.centre))


def from_logits(limits: Interval) -> Interval:
    """Limits for a probability, from those for its log odds."""
    return _transformed(limits, expit, slope=expit(limits.centre) * expit(-limits.centre))


def _transformed(limits: Interval, function: Callable[[Floats], Floats], slope: Floats) -> Interval:
    """The standard error is the delta method's, for a ``function`` with this ``slope``."""
    return replace(
        limits,
        lower=function(limits.lower),
        upper=function(limits.upper),
        centre=function(limits.centre),
        standard_error=slope * limits.standard_error,
    )


@dataclass(frozen=True)
class Scale:
    """How the coefficients' contrasts are shown.

    Attributes
    ----------
    of_mean, of_effect
        Bring the limits of a mean, and those of an effect, back to the user's scale.
    effect_name
        What an effect then is.
    mean_notes, effect_notes, slope_notes
        What a reader must know of each kind of result.
    """

    of_mean: Change = unchanged
    of_effect: Change = unchanged
    effect_name: str = "difference"
    mean_notes: Notes = ()
    effect_notes: Notes = ()
    slope_notes: Notes = ()

    @property
    def ratio(self) -> bool:
        """Whether effects are ratios, so that 1 means no effect."""
        return self.of_effect is from_logs


_POPULATION = (
    "It describes the population's average, and not the change in any one subject. "
    "1 means no effect."
)
IDENTITY = Scale()
LOGS = Scale(
    from_logs,
    from_logs,
    "ratio",
    mean_notes=(
        "The fit is on logs, so this is the geometric mean: a typical value, which lies below the "
        "arithmetic mean.",
    ),
    effect_notes=(
        "The fit is on logs, so this is a ratio of geometric means, and 1 means no effect.",
    ),
    slope_notes=("The fit is on logs, so this is the relative rate of change of the mean.",),
)
OF_FAMILY = {
    "poisson": Scale(
        from_logs,
        from_logs,
        "rate ratio",
        mean_notes=(
            "This is the population's mean count. An adjusted mean, or an average over time, is "
            "taken on the scale of logarithms.",
        ),
        effect_notes=(f"This is a rate ratio. {_POPULATION}",),
        slope_notes=("This is the relative rate of change of the mean count.",),
    ),
    "binomial": Scale(
        from_logits,
        from_logs,
        "odds ratio",
        mean_notes=(
            "This is the share of the population that has the outcome. An adjusted mean, or "
            "an average over time, is taken on the scale of log odds.",
        ),
        effect_notes=(f"This is an odds ratio. {_POPULATION}",),
        slope_notes=("This is the rate of change of the log odds.",),
    ),
}
