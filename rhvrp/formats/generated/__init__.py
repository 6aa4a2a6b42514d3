"""Seeded inputs: instances from the `generator`, their `histories`, and a planner's `example`."""
