method: price
time_limit: null
steps: null
rounds: null
polish: null
candidates: null
restarts: null
