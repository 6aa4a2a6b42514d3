"""Counts in sentences, and names in order."""

import re


def counted(count: float, noun: str) -> str:
    return f"{int(count):,} {noun}{'' if count == 1 else 's'}"


def natural_order(name: str) -> str:
    """A key that sorts numbers as numbers: fsmf-3 before fsmf-13."""
    return re.sub(r"\d+", lambda number: number[0].zfill(12), name)
