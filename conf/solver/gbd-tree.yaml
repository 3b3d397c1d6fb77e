method: gbd-tree
time_limit: null
gap: null
