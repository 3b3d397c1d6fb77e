defaults:
  - _self_
  - objective: sum
  - solver: null
  - runtime

input: null
format: text  # or json
weights: null  # one a user, for objective=sum

# null: the solver group's value, or else the method's default.
method: null
time_limit: null  # seconds
gap: null
checkpoint: null
tuning: null
polish: null
steps: null
candidates: null
restarts: null
seed: null

# null: the file's value, or else the paper's. Per-user values take a number or a list.
noise_dbm: null
slot_length: null  # seconds
initial_energy_mj: null
csi_error: null  # on the amplitude sqrt(gain)
allow_idle: null
capacity_mj: null
max_waste_mj: null
