"""Sweeps, tracking and the command line."""
