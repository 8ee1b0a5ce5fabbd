version: 1
seed: 9
replicates: 2
model: log-gaussian-cox
parameters: {var: 1.5, scale: 2.5, beta: {intercept: -1.5}}
windows: [30, 45]
methods:
  minimum-contrast: {options: {sandwich: true}}
  composite-likelihood: {options: {radius: 10}}
  palm-likelihood: {options: {radius: 10, intercept: joint}}
  envelope-test: {options: {simulations: 19}}
