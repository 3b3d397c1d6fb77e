method: online-greedy
