# @package _global_
# The two users' rate region, traced by the weight of the near one.
figures:
  rate-region:
    sweep: weight
    values: [0.001, 0.03, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 0.97, 0.999]
    draws: 300
    scenario: {slots: 8}
