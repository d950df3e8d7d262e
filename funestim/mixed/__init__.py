"""The mixed model behind "gls": each curve is the mean, plus a Gaussian process, plus noise."""
