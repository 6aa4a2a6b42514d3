"""Measures the sweep machinery through the real command: python -m rhvrp.runners.benchmark"""
