version: 1
title: Size and power of the global envelope test of a Poisson process with a trend
seed: 2017
model: log-gaussian-cox
parameters:
  scale: 0.05
  beta: {intercept: 4, east: 1}                     # about 94 points
  covariates: {east: {coordinate: x}}
grid: {var: [0, 0.5, 1]}                            # at 0 the hypothesis is true
windows: [1]
replicates: 1000
methods:
  envelope-test: {options: {family: poisson, simulations: 39}}
report:
  measures: [rejection]
checks:
  - {scenario: var=0, measure: rejection, within: [0.03, 0.07]}
  - {scenario: var=1, measure: rejection, within: [0.5, 1]}
