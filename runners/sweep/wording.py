"""Counts and durations in sentences."""

from collections.abc import Mapping


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def span(seconds: float) -> str:
    """A duration in the unit that suits it."""
    if seconds < 120:
        return f"{seconds:.0f} s"
    if seconds < 2 * 3600:
        return f"{seconds / 60:.0f} min"
    return f"{seconds / 3600:.1f} h" if seconds < 48 * 3600 else f"{seconds / 86400:,.1f} days"


def other_code_notice(counts: Mapping[str, int], ours: str) -> str:
    """Say that some rows were not made by the installed solvers."""
    return (
        f"Solver code other than the installed {ours} made {counted(sum(counts.values()), 'row')} "
        f"({', '.join(sorted(counts))}). They are kept, and marked by `solver_hash`; "
        "rerun_other_code=true archives them and runs their cells again."
    )
