method: online-learned
checkpoint: null
