# @package _global_
# Rates, and R1/R2, against the number of slots.
figures:
  slots:
    sweep: slots
    values: [2, 4, 6, 8, 10, 12, 14, 16]
    draws: 300
    scenario: {}
