"""Kernel smoothing of each curve by itself."""
