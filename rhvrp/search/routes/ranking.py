"""A short list of the items with the lowest keys, kept in order."""

from rhvrp.jit import Floats, Ints, inline


@inline
def would_rank(ranked: Ints, count: int, keys: Floats, item: int) -> bool:
    return bool(count < len(ranked) or keys[item] < keys[ranked[count - 1]])


@inline
def rank(ranked: Ints, count: int, keys: Floats, item: int) -> int:
    """Put the item in its place, pushing out the last of a full list. Returns the new count."""
    count = min(count + 1, len(ranked))
    place = count - 1
    while place > 0 and keys[ranked[place - 1]] > keys[item]:
        ranked[place] = ranked[place - 1]
        place -= 1
    ranked[place] = item
    return count
