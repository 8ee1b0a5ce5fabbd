version: 1
title: Coverage of the sandwich intervals of Waagepetersen (2007) under clustering
seed: 2007
model: neyman-scott
parameters:
  beta: {intercept: -4.6, soil: 0.5, east: 0.002}   # about 1,200 points
  covariates:
    soil: {field: {seed: 1, scale: 30}}
    east: {coordinate: x}
  region: {rectangle: [0, 300, 0, 300]}
scenarios:
  - {name: thomas, parameters: {kernel: thomas, kappa: 0.002, scale: 2}}          # 180 parents in the region
  - {name: cauchy, parameters: {kernel: cauchy, kappa: 0.002, scale: 1}}
  - {name: few-clusters, parameters: {kernel: thomas, kappa: 0.0002, scale: 5}}   # 18
replicates: 1000
methods:
  sandwich: {estimator: poisson-likelihood, options: {max_distance: 25}}
  independent: {estimator: poisson-likelihood, options: {family: poisson}}
report:
  measures: [bias, coverage]
checks:
  - {scenario: thomas, method: sandwich, measure: coverage, within: [0.93, 0.97]}
  - {scenario: cauchy, method: sandwich, measure: coverage, within: [0.93, 0.97]}
  - {method: independent, measure: coverage, within: [0, 0.7]}
  - {measure: failure_rate, within: [0, 0.01]}
