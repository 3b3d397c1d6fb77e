kind: offline
layers: 8
width: 32
waterfilling: true
contenders: 4
steps: 12
