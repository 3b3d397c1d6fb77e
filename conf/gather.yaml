defaults:
  - _self_
  - runtime

sweep: null  # null: the latest in outputs/
metric: value
