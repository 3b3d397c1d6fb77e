# @package _global_
# Exact against relax-round.
figures:
  relax-round:
    sweep: slots
    values: [2, 4, 6, 8, 10, 12, 14, 16]
    draws: 300
    scenario: {}
