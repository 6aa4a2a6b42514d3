"""Fitting a set to a demand history, and replaying a plan against one.

`calibration` takes a family from `shapes`, and finds its size by `sizing`.
`resizing` shapes a set on known routes.
"""

from rhvrp.reliability.overflows import Overflows, Replay, replay
from rhvrp.uncertainty.fitting.calibration import Fit, fit

__all__ = ["Fit", "Overflows", "Replay", "fit", "replay"]
