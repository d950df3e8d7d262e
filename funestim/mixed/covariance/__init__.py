"""The covariance of the curves around their mean, and the variance of the noise."""
