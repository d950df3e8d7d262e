"""Several variables: each has its own fit, and correlations link them. See docs/variables.md.

For one id, variable v is seen as yᵥ(t) = μᵥ(t) + Fᵥ(t) zᵥ + rᵥ(t) + εᵥ(t). The columns of Fᵥ are
its leading components, and the rest rᵥ is independent of all other variables. The standardised
scores z of all variables have the correlation C, and the noises ε of one visit have R. What a
subject's curves share has components and a C of its own.
"""
