# @package _global_
# Rate per user against the number of users, exact and relax-round.
figures:
  users:
    sweep: users
    values: [1, 2, 3, 4, 5, 6, 7, 8]
    draws: 300
    scenario: {slots: 4, harvest_min_mj: 3.0, harvest_max_mj: 3.0}
