version: 1
seed: 9
replicates: 2
model: poisson
parameters:
  beta: {intercept: -3, east: 0.02}
  covariates: {east: {coordinate: x}}
windows: [30, 45]
methods:
  poisson-likelihood: {}
  envelope-test: {options: {simulations: 19}}
