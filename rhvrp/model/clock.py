"""Minutes as people read them."""


def clock_time(minutes: float) -> str:
    """Minutes from midnight as 08:30, with seconds if there are any. The next day goes on at 24."""
    hours, rest = divmod(round(60 * minutes), 3600)
    return f"{hours:02}:{rest // 60:02}" + (f":{rest % 60:02}" if rest % 60 else "")


def hours_and_minutes(minutes: float) -> str:
    """A duration such as "7 h 30 min"."""
    hours, rest = divmod(round(minutes, 2), 60)
    parts = [f"{hours:g} h"] * (hours > 0) + [f"{rest:.4g} min"] * (rest > 0 or hours == 0)
    return " ".join(parts)


def time_since_start(minutes: float) -> str:
    """Return a time of a route that may leave at any time, such as "start+0:35" or "start"."""
    return f"start+{clock_time(minutes).removeprefix('0')}" if round(60 * minutes) else "start"
