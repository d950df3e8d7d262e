"""The names and sizes that the paper's empirical section speaks of."""

from funestim.estimators import TARGETS as TARGETS

METHOD = "gkp"
AS_PRINTED = "gkp-text"
COMPETITORS = ("cy", "zw")
ORACLE = "oracle"
REFERENCES = (METHOD, *COMPETITORS, ORACLE)  # what any other method is measured against
GLS = "gls"  # ours, and no part of the paper
SHIPPED = (*REFERENCES, AS_PRINTED, GLS)  # any other method counts as added

EXPERIMENTS = ("1", "2", "3", "4", "5", "6", "7", "8")
SAMPLE_SIZES = (50, 100, 200)  # N
POINTS_PER_CURVE = (20, 30, 40, 50)  # m
SIZES = tuple((n, m) for n in SAMPLE_SIZES for m in POINTS_PER_CURVE)
INTERIOR = 0.05  # the ε of the ISE that leaves out the ends
