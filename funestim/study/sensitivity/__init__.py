"""Experiment 1 with one convention changed at a time."""
