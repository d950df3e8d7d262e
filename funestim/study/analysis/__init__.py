"""What the study's table of errors shows: ratios, verdicts and comparisons between runs."""
