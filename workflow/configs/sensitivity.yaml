# `make sensitivity`: Experiments 1 and 8 with one convention changed at a time. These settings are
# laid over the main ones. A labelled method takes the place of its estimator in Experiment 1. A
# further experiment takes that of Experiment 1, or of Experiment 8 if it has its seeds. The titles
# name the rows of the table.
sensitivity:
  replications: 100
  only_experiments: ["1", calibration-25, "8", 8-linear, 8-printed, 8-printed-linear]
  only_methods: null
  epsilon: [0, 0.05]
  metrics: [ise]
  against: null
  regularity:
    experiments: []
  experiments:
    calibration-25:
      title: Calibration with A(1) = 15.8
      ours: true
      exponent_points: 25
      seeds_of: "1"
      methods: [gkp, cy, zw]
    "8":
      title: "Exp. 8: Gaussian, Nadaraya–Watson (gkp)"
      methods: [gkp, cy, zw]
    8-linear: &differentiable
      title: "Exp. 8: Gaussian, local linear"
      ours: true
      process: integrated
      mean: sines
      targets: [mean]
      seeds_of: "8"
      methods: [gkp, cy, zw]
      options:
        gkp: { differentiable: true, degree: 1 }
    8-printed:
      <<: *differentiable
      title: "Exp. 8: Epanechnikov, Nadaraya–Watson"
      options:
        gkp: { differentiable: true, printed: [derivatives] }
    8-printed-linear:
      <<: *differentiable
      title: "Exp. 8: Epanechnikov, local linear"
      options:
        gkp: { differentiable: true, printed: [derivatives], degree: 1 }
  methods:
    gls: { enabled: false }
    oracle: { enabled: false }
    gkp-text:
      title: Every step as printed
    printed-spacing:
      title: Spacing Δ as printed
      estimator: gkp
      options: { printed: [spacing] }
    printed-exponent:
      title: H as printed
      estimator: gkp
      options: { printed: [exponent] }
    printed-constant:
      title: L as printed
      estimator: gkp
      options: { printed: [constant] }
    printed-noise:
      title: Noise variance as printed
      estimator: gkp
      options: { printed: [noise] }
    printed-bias:
      title: Bias constant as printed
      estimator: gkp
      options: { printed: [bias] }
    printed-risk-kernel:
      title: Covariance's risk as printed
      estimator: gkp
      targets: [covariance]
      options: { printed: [risk-kernel] }
    printed-band:
      title: Diagonal band as printed
      estimator: gkp
      targets: [covariance]
      options: { printed: [band] }
    two-points:
      title: Two points per window
      estimator: gkp
      options: { min_points: 2 }
    zw-cv:
      title: zw, cross-validated bandwidth
      estimator: zw
      targets: [covariance]
      covariance_options: { bandwidth: cv }
    cy-large:
      title: cy, 10 × 10 knots
      estimator: cy
      targets: [covariance]
      covariance_options: { knots: 10 }
