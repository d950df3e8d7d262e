"""The files that pass between the rules: dense curves, data sets and tables."""
