defaults:
  - _self_
  - figure: all
  - runtime

seed: 0
workers: null
run_dir: null
noise_dbm: [-30.0, 0.0]  # as the paper states, and 1 mW
draws: null  # null: each figure's own
values: null  # null: the figure's own sweep
