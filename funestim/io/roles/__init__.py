"""The third stage: points, and the columns that have a role, give checked curves."""
