"""The simulation study: its settings, its jobs and the records of its results."""
