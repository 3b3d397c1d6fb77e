method: enumerate
time_limit: null
