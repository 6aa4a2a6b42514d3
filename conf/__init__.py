"""Hydra configs, installed as `rhvrp.conf`."""
