"""Several variables: each has its own fit, and correlations link them. See docs/variables.md."""
