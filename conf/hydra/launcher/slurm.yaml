# One Slurm task for each job of a --multirun. It needs the extra "slurm" and a shared file system.
defaults:
  - submitit_slurm

name: ehsched
partition: null  # null: the cluster's default
timeout_min: 240
cpus_per_task: 1
mem_gb: 2
array_parallelism: 64
