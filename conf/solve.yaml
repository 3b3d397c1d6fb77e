defaults:
  - _self_
  - objective: sum
  - solver: null
  - model: null
  - radio: null
  - battery: null
  - runtime

input: null
output: null
plot: null
format: text
weights: null

method: null
time_limit: null
gap: null
checkpoint: null
tuning: null
past: null
lookahead: null
planner: null
polish: null
steps: null
rounds: null
candidates: null
restarts: null
seed: null

noise_dbm: null
slot_length: null
initial_energy_mj: null
csi_error: null
allow_idle: null
capacity_mj: null
max_waste_mj: null

circuit_power: null
amplifier_efficiency: null
max_power: null
max_airtime: null
modes: null
sleep_power: null
bandwidth: null
harvest_while_sending: null
charge_efficiency: null
leakage: null
final_energy_mj: null

tx_power_dbm: null
date_order: null
decimal: null
time_column: null
time_unit: null
time_zone: null
user_column: null

slots: null
channels:
  receiver: null
  senders: null
  channel: null
  start: null
  longest_gap: null
  column: null
  unit: null
  time_column: null
  time_unit: null
  time_zone: null
  user_column: null
arrivals:
  file: null
  column: null
  start: null
  panel_area_cm2: null
  efficiency: null
  stamps: null
  longest_gap: null
  unit: null
  kind: null
  users: null
  time_column: null
  time_unit: null
  time_zone: null
  user_column: null
