"""Solvers that prove their schedule optimal."""
