"""The paper's estimator: smooth each curve, with the bandwidth that minimises a risk bound."""
