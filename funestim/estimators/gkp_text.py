"""The estimator of Golovkine, Klutchnikoff and Patilea with every step as the paper prints it."""

from functools import partial

from funestim.adaptive.settings import STEPS
from funestim.estimators import gkp

regularity = partial(gkp.regularity, printed=STEPS)
mean = partial(gkp.mean, printed=STEPS)
covariance = partial(gkp.covariance, printed=STEPS)
