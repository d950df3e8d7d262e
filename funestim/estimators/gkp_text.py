"""The estimator of Golovkine, Klutchnikoff and Patilea with every step as the paper prints it."""

from functools import partial

from funestim.estimators import gkp
from funestim.estimators.gkp.settings import STEPS

regularity = partial(gkp.regularity, printed=STEPS)
mean = partial(gkp.mean, printed=STEPS)
covariance = partial(gkp.covariance, printed=STEPS)
