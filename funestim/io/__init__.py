"""From a user's files, tables and arrays to checked curves."""

from funestim.io.reader import read_curves

__all__ = ["read_curves"]
