supervised_steps: 600
finetune_steps: 0
batch_size: 64
learning_rate: 0.003
finetune_learning_rate: 0.001
finetune_sizes: []  # [users, slots] pairs; empty: the scenario's own
tuning_generations: 40  # of online-lyapunov, with model=online
validate_every: 50
init: null  # a checkpoint to start from, or "shipped"
device: cpu
