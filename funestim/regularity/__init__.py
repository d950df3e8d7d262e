"""Local regularity and noise."""
