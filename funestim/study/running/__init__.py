"""What surrounds the jobs of one run: their start, their progress, and their end."""
