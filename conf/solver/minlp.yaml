method: minlp
time_limit: null
gap: null
