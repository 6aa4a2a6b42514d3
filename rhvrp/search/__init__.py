"""Searches for cheap robust plans."""
