version: 1
title: Minimum contrast, the composite likelihood and the Palm likelihood for Thomas clusters
seed: 2008
model: neyman-scott
parameters: {scale: 2, beta: {intercept: -2.302585}}  # 0.1 points per unit area
scenarios:
  - {name: strong, parameters: {kappa: 0.004}}        # 25 points in a cluster
  - {name: medium, parameters: {kappa: 0.0125}}       # 8
  - {name: weak, parameters: {kappa: 0.05}}           # 2
windows: [50, 100, 200]
replicates: 500
methods:                                              # all use the pairs within five times the scale
  minimum-contrast: {options: {max_distance: 10}}
  composite-likelihood: {options: {radius: 10}}
  palm-likelihood: {options: {radius: 10}}
  palm-joint: {estimator: palm-likelihood, options: {radius: 10, intercept: joint}}
report:
  measures: [rel_bias, rel_mse]
checks:
  - {window: 200, parameter: kappa, measure: rel_bias, within: [-0.05, 0.05]}
  - {window: 200, parameter: scale, measure: rel_bias, within: [-0.05, 0.05]}
  - {measure: failure_rate, within: [0, 0.02]}
  # Against minimum contrast, the joint Palm likelihood is better for the scale of clear clusters, and worse for kappa.
  - {scenario: strong, method: palm-joint, parameter: scale, measure: mse_difference, within: [null, 0]}
  - {scenario: medium, method: palm-joint, parameter: scale, measure: mse_difference, within: [null, 0]}
  - {scenario: strong, window: 200, method: palm-joint, parameter: kappa, measure: mse_difference, within: [0, null]}
  # In two steps it is worse for the scale.
  - {scenario: strong, method: palm-likelihood, parameter: scale, measure: mse_difference, within: [0, null]}
