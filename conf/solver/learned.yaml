method: learned
time_limit: null
checkpoint: null
steps: null
rounds: null
polish: null
candidates: null
restarts: null
