# @package _global_
# The worst-case sum-rate for several error bounds.
figures:
  csi-error:
    sweep: slots
    values: [2, 4, 6, 8, 10, 12, 14, 16]
    draws: 300
    scenario: {}
    csi_errors: [0.0, 0.1, 0.2, 0.4]
