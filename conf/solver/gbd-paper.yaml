method: gbd-paper
time_limit: null
gap: null
