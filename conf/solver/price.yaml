method: price
time_limit: null
steps: null
polish: null
candidates: null
restarts: null
