version: 1
seed: 9
replicates: 2
model: neyman-scott
parameters:
  kernel: matern
  kappa: 0.0125
  scale: 3
  beta: {intercept: -2.3, soil: 0.5}
  covariates: {soil: {field: {seed: 1, scale: 10}}}
  region: {rectangle: [0, 45, 0, 45]}
windows: [30, 45]
methods:
  minimum-contrast: {}
  poisson-likelihood: {}
  composite-likelihood: {options: {radius: 10, family: cauchy, distances: [1, 4]}}
  palm-likelihood: {options: {radius: 10}}
