# @package _global_
# Rates, fairness, slots and power against the path-loss exponent.
figures:
  path-loss:
    sweep: path_loss_exponent
    values: [2.0, 2.5, 3.0, 3.5, 4.0]
    draws: 500
    scenario: {slots: 4}
