method: learned
time_limit: null
checkpoint: null
steps: null
polish: null
candidates: null
restarts: null
