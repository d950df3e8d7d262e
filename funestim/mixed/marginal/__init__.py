"""Counts, yes-or-no outcomes and censored values, by estimating equations. See docs/outcomes.md.

A value of curve i at the time t has a distribution with the location η = β(t)ᵀxᵢ: its log mean, its
log odds, or the mean of a normal value that may lie under a limit. Each point gives

r   its score for η, over that score's standard deviation. For a count this is Pearson's residual.
w   that standard deviation, which is also how fast r falls as η grows.

The estimate solves the generalised estimating equations (Liang and Zeger, 1986)

    Σᵤ DᵤᵀVᵤ⁻¹rᵤ = 0,

where Dᵤ is the mixed model's design with each row times its w, and Vᵤ is a working covariance of r.
So each step of Fisher's scoring is one fit of the mixed model, with its priors and its sandwich. As
r has the mean 0 whatever Vᵤ is, overdispersion and correlation do not bias the estimate.

Start reading at `fitting.py`.
"""

from funestim.mixed.marginal.fitting import MarginalFit, fit
from funestim.mixed.marginal.outcomes import FAMILIES

__all__ = ["FAMILIES", "MarginalFit", "fit"]
