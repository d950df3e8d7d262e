"""Experiments 1 and 8 with one convention changed at a time."""
