"""Labelling, training and evaluation, with their files, figures and TensorBoard logs."""
