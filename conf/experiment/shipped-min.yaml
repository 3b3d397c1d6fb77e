# @package _global_
# Makes the max-min checkpoint that comes with the package.
defaults:
  - override /scenario: mixed
  - override /objective: min
  - override /solver: gbd-tree

seed: 100
scenario:
  sizes: [[2, 8], [2, 16], [2, 16], [2, 24], [3, 10], [3, 10], [3, 14], [4, 10]]
  paper_share: 0.6
solver: {time_limit: 1.0}
labels: {train: 4096, validation: 2048, test: 512}
model: {layers: 10}
trainer:
  supervised_steps: 500
  finetune_steps: 5500
  finetune_learning_rate: 0.0012
  finetune_sizes: [[2, 8], [2, 16], [3, 10], [3, 10], [3, 10], [3, 10], [3, 10], [3, 14], [4, 16], [6, 48]]
  validate_every: 500
