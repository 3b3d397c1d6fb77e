# @package _global_
# Makes the max-min checkpoint that comes with the package.
defaults:
  - override /scenario: mixed
  - override /objective: min
  - override /solver: exact

seed: 100
scenario:
  sizes: [[2, 8], [2, 16], [2, 16], [2, 24], [3, 10], [3, 10], [3, 14], [4, 10]]
  paper_share: 0.6
  real_share: 0.1
solver: {time_limit: 0.3}
labels: {train: 2048, validation: 512, test: 64}
model: {layers: 10}
trainer:
  supervised_steps: 500
  finetune_steps: 15000
  finetune_learning_rate: 0.002
  finetune_sizes: [[2, 8], [2, 16], [2, 16], [3, 10], [3, 10], [3, 10], [4, 16], [4, 32], [8, 64],
                   [16, 128], [16, 128], [16, 128]]
  validate_every: 500
