# The processes unlike the paper's, for `make unlike`.
only_experiments: [sparse, peak, heavy-tails, varying-noise, heavy-noise, common]
only_methods: [gkp, cy, zw, oracle, gls]
replications: 100
