# @package _global_
# Makes the sum-rate checkpoint that comes with the package.
defaults:
  - override /scenario: mixed
  - override /solver: gbd-tree

seed: 100
scenario:
  sizes: [[2, 8], [2, 8], [2, 16], [3, 10], [3, 12], [4, 8], [4, 16], [4, 16], [6, 12], [4, 32]]
solver: {time_limit: 1.0}
labels: {train: 16384, validation: 1024, test: 512}
model: {layers: 10}
trainer:
  supervised_steps: 2500
  finetune_steps: 3500
  finetune_learning_rate: 0.001
  finetune_sizes: [[2, 8], [3, 12], [4, 16], [4, 16], [4, 32], [8, 64], [16, 256]]
  validate_every: 500
