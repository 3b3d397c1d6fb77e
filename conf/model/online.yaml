kind: online
layers: 2
width: 64
