name: solar
site: greensboro  # or sand-point: the two TMY3 years that pvlib installs
file: null  # your own irradiance file, in place of the site
panel_area_cm2: 1.0
efficiency: 0.15
validation_share: 0.1  # of the year, after the training part
test_share: 0.2  # its end
users: 2
slots: 12
slot_length: 3600.0
initial_energy_mj: 7200.0
max_distance: 10.0
distances: null
path_loss_exponent: 2.0
noise_dbm: -30.0
capacity_mj: null
csi_error: 0.0
allow_idle: false
rician_k: 0.0  # 0: Rayleigh
fading_correlation: 0.0  # from one slot to the next
