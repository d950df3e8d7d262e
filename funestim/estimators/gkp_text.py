"""The estimator of Golovkine, Klutchnikoff and Patilea with every step as the paper prints it."""

from functools import partialmethod

from funestim.estimators import as_functions, gkp
from funestim.estimators.gkp.settings import STEPS


class Estimator(gkp.Estimator):
    """gkp, with all the steps as the default of ``printed``."""

    mean = partialmethod(gkp.Estimator.mean, printed=STEPS)
    covariance = partialmethod(gkp.Estimator.covariance, printed=STEPS)
    regularity = partialmethod(gkp.Estimator.regularity, printed=STEPS)


mean, covariance, regularity = as_functions(Estimator)
