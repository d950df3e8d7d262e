"""The study's report, and its publication in the manual."""
