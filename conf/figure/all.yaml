# @package _global_
defaults:
  - slots
  - path-loss
  - users
  - slot-length
  - relax-round
  - csi-error
  - myopic
  - rate-region
  - robustness
  - battery
  - waste
