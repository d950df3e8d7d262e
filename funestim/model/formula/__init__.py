"""From the text of a formula and the curves' covariates to a design."""
