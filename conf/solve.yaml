defaults:
  - _self_
  - objective: sum
  - solver: null
  - runtime

input: null
output: null  # .json, .mat, .npz, .csv or .xlsx; or a list of them
plot: null  # .png, .pdf or .svg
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

tx_power_dbm: null  # at which an RSSI was measured
date_order: null  # dmy or mdy, for dates such as 01/02/2024

# With arrivals.file, the input holds only the channels: a k7 trace, or a table.
slots: null  # null: as many as both files hold
channels:
  receiver: null
  senders: null
  channel: null
  start: null
  longest_gap: null  # seconds; null: 6 hours
arrivals:
  file: null
  column: null
  start: null
  panel_area_cm2: null  # null: 1
  efficiency: null  # null: 0.15
  stamps: null  # start (the default) or end of each row's interval
  longest_gap: null  # seconds; null: 3 hours
