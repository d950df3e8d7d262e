"""Curves, their time axis, results and errors, and what every other part shares."""
