"""The learned scheduler: features, network, losses and checkpoints."""
