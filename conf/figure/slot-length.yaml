# @package _global_
# Rates, slots and power against the slot length.
figures:
  slot-length:
    sweep: slot_length
    values: [0.25, 0.5, 1.0, 2.0, 4.0, 8.0]
    draws: 300
    scenario: {slots: 4}
