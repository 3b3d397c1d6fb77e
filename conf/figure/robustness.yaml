# @package _global_
# Robust and nominal schedules on channels drawn within the error bound.
figures:
  robustness:
    sweep: csi_error
    values: [0.0, 0.1, 0.2, 0.3, 0.4, 0.6, 0.8]
    draws: 300
    scenario: {slots: 8}
