method: learned
time_limit: null
checkpoint: null
polish: null
candidates: null
restarts: null
