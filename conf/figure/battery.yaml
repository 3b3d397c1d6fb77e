# @package _global_
# Rate against battery size. A battery under 2 mJ starts full.
figures:
  battery:
    sweep: capacity_mj
    values: [1.0, 2.0, 3.0, 4.0, 6.0, 8.0, 12.0, 16.0, 32.0]
    draws: 300
    scenario: {slots: 8}
