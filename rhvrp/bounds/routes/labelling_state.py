"""All that a labelling keeps between two slices of work."""

from rhvrp.bounds.routes.graph import Graph
from rhvrp.bounds.routes.labels import Labels
from rhvrp.bounds.routes.waiting import Waiting
from rhvrp.jit import Floats, Floats2D, Ints, Ints2D, struct


@struct
class Labelling:
    """A labelling in progress.

    Attributes:
        memory: each label's ng-memory.
        newest: the first label of each customer's latest segment.
        segment_end, older, cheapest: at a segment's first label: where it ends, the customer's
            segment before it, and the least cost in it and all before.
        least_arrival: the cost of the cheapest extension to each customer so far.
        rival, rival_cost: `[level, j]` is the label below that level whose extension to j is the
            cheapest of those that remember only j, if it pays for all its unpaired visits.
        threshold: only routes below this cost are wanted. It falls once `found` is full.
        found, found_cost: the last labels of the cheapest routes.
        breadth: above 0, a heuristic that keeps so many labels per segment.
        work: a count of steps, which stands in for time.
    """

    graph: Graph
    labels: Labels
    waiting: Waiting
    memory: Ints
    newest: Ints
    segment_end: Ints
    older: Ints
    cheapest: Floats
    least_arrival: Floats
    rival: Ints2D
    rival_cost: Floats2D
    threshold: float
    found: Ints
    found_cost: Floats
    breadth: int
    last_level: int
    level: int = 0
    customer: int = 0
    work: int = 0
