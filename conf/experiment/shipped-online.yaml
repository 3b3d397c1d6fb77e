# @package _global_
# Makes the causal checkpoints and the Lyapunov tunings that come with the package.
defaults:
  - online
  - _self_

seed: 100
labels: {validation: 2048}
trainer:
  batch_size: 96
  finetune_steps: 6000
  finetune_learning_rate: 0.003
  finetune_sizes: [[2, 8], [2, 8], [2, 8], [2, 8], [2, 8], [2, 8], [2, 8], [2, 20], [4, 16], [8, 24]]
  validate_every: 500
