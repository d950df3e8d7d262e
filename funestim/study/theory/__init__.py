"""Checks of the paper's theorems, by simulation on fractional Brownian motion."""
