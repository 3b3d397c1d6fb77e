name: paper
users: 2
slots: 8
max_distance: 10.0  # metres; user k of K stands at k/K of it
distances: null  # or metres, one a user
path_loss_exponent: 2.0
noise_dbm: -30.0
slot_length: 1.0  # seconds
initial_energy_mj: 2.0
capacity_mj: null
csi_error: 0.0  # on the unit-variance fading
allow_idle: false
rician_k: 0.0  # 0: Rayleigh
fading_correlation: 0.0  # from one slot to the next
harvest_min_mj: 0.0
harvest_max_mj: 5.0
