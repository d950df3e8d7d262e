"""The mixed model behind `gls`, and so behind every interval, band and test. See docs/gls.md.

Curve i, of the subject s, has the values

    yᵢ = Bᵢ (βᵀxᵢ + uₛ + Uₛᵀzᵢ + vᵢ) + εᵢ.

Bᵢ  interpolates from the nodes to the curve's times.
xᵢ  is its row of the design: a one, and then its centred covariates.
β   has a function of time for each column of the design: the mean, and then the effects.
uₛ  is the subject's deviation from the mean, and Uₛ its deviation from the effects of zᵢ, the
    columns that vary within subjects. Without subjects, both are 0.
vᵢ  is the curve's own deviation.
εᵢ  is uncorrelated noise.

A *unit* is a subject, or else a curve. Times are on [0, 1]. Start reading at `fitting.py`.
"""

from funestim.mixed.fitting import FORMS, fit
from funestim.mixed.results import Coefficients, MixedModel

__all__ = ["FORMS", "Coefficients", "MixedModel", "fit"]
