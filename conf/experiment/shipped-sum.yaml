# @package _global_
# Makes the sum-rate checkpoint that comes with the package.
defaults:
  - override /scenario: mixed
  - override /solver: branch-price

seed: 100
scenario:
  sizes: [[2, 8], [2, 8], [2, 8], [2, 16], [2, 16], [3, 10], [3, 12], [3, 24], [4, 8], [4, 16], [4, 16],
          [4, 16], [4, 32], [4, 32], [4, 32], [4, 32], [6, 12], [6, 24], [8, 32], [8, 32], [8, 64], [16, 128]]
  real_share: 0.2
solver: {time_limit: 0.6}
labels: {train: 6144, validation: 768, test: 256}
model: {layers: 5, steps: 8}
trainer:
  supervised_steps: 3000
  finetune_steps: 15000
  finetune_learning_rate: 0.0015
  weighted_share: 0.15
  finetune_sizes: [[2, 8], [2, 8], [3, 12], [4, 16], [4, 16], [4, 32], [4, 32], [8, 64], [16, 128]]
  validate_every: 500
