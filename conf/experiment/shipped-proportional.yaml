# @package _global_
# Makes the proportional-fair checkpoint that comes with the package.
defaults:
  - override /scenario: mixed
  - override /objective: proportional
  - override /solver: branch-price

seed: 100
scenario:
  sizes: [[2, 8], [2, 16], [3, 10], [3, 12], [4, 8], [4, 16], [4, 16], [4, 32], [4, 32], [8, 32], [8, 64]]
  real_share: 0.15
solver: {time_limit: 0.3}
labels: {train: 1536, validation: 384, test: 64}
model: {layers: 6}
trainer:
  supervised_steps: 1000
  finetune_steps: 3000
  finetune_learning_rate: 0.0015
  finetune_sizes: [[2, 8], [3, 12], [4, 16], [4, 16], [4, 32], [4, 32], [8, 64], [16, 128]]
  validate_every: 500
