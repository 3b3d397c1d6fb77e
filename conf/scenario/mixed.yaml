name: mixed
sizes: [[2, 8], [4, 16]]
noise_dbm_range: [-80.0, 10.0]
paper_share: 0.3
solar_share: 0.35
csi_error_share: 0.2
capacity_share: 0.25
idle_share: 0.1
real_share: 0.0
