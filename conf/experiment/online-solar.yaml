# @package _global_
# Eight solar nodes with small batteries, a day at a time.
defaults:
  - online
  - override /scenario: solar
  - _self_

scenario: {users: 8, slots: 24, capacity_mj: 100000.0}
solver: {time_limit: 0.5}
labels: {train: 512, validation: 256, test: 256}
trainer: {batch_size: 32}
