# @package _global_
# Adapt the shipped network to a scenario of any size. No exact label is needed.
defaults:
  - override /solver: price

labels: {train: 0, validation: 64, test: 64}
trainer:
  init: shipped
  supervised_steps: 0
  finetune_steps: 300
  finetune_learning_rate: 0.0003
  batch_size: 32
