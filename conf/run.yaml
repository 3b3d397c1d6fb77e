defaults:
  - _self_
  - scenario: paper
  - objective: sum
  - solver: gbd
  - model: offline
  - trainer: default
  - experiment: null
  - runtime

seed: 0
workers: null  # null: one a core
run_dir: null  # null: a new folder in outputs/; for train and evaluate, the latest run
labels_dir: null  # use another run's labels
checkpoint: null  # evaluate this checkpoint in place of the run's own

labels:
  train: 1024
  validation: 128
  test: 256
  part: 0  # this job makes every parts-th shard, from this one on
  parts: 1

evaluation:
  methods:
    - learned
    - learned-unpolished
    - price
    - price-unpolished
    - online-learned
    - online-lyapunov
    - online-greedy
    - myopic-half-duplex
    - myopic-full-duplex
