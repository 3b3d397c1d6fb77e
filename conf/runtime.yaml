# Shared by all commands. They name their own folders, and only results go to stdout.
defaults:
  - override hydra/job_logging: none
  - override hydra/hydra_logging: none
  - _self_

hydra:
  output_subdir: null
  run:
    dir: .
  sweep:
    dir: outputs/${now:%Y-%m-%d_%H-%M-%S}_sweep
  help:
    app_name: ehsched
    header: ehsched ${hydra.job.config_name}
    footer: ""
