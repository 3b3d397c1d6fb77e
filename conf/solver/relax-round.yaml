method: relax-round
time_limit: null
