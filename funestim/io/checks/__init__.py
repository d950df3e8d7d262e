"""Checks on meaning. Each runs once on the points and their table, whatever the format."""
