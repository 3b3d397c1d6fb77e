method: gbd
time_limit: null
gap: null
