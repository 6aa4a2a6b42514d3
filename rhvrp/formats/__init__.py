"""Readers and writers, and the catalogue of named instances."""
