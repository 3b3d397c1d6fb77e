name: min
