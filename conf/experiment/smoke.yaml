# @package _global_
# Every stage in seconds, to check an installation.
scenario: {slots: 5}
labels: {train: 32, validation: 8, test: 8}
trainer: {supervised_steps: 20, validate_every: 10}
