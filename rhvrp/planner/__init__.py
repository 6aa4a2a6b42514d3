"""From a demand history to plans of known reliability. See docs/your-data.md.

`propose` runs the steps. `curve` searches under a learning `ellipsoid` for plans that keep the
promise, and for others around it. The `proposal` has those worth picking, replayed.
"""

from rhvrp.planner.proposal import Option, Proposal
from rhvrp.planner.propose import plan

__all__ = ["Option", "Proposal", "plan"]
