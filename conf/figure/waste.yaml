# @package _global_
# Rate against the overflow allowed.
figures:
  waste:
    sweep: max_waste_mj
    values: [0.0, 0.5, 1.0, 2.0, 4.0, 6.0, 8.0]
    draws: 300
    scenario: {slots: 8, capacity_mj: 5.0}
