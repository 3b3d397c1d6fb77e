method: online-lyapunov
tuning: null
