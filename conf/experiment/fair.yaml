# @package _global_
# Max-min, which needs more labels and steps than the sum-rate.
defaults:
  - override /objective: min

labels: {train: 2048}
trainer: {supervised_steps: 1500}
