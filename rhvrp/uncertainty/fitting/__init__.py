"""Fitting a set to a demand history, and replaying a plan against one.

`calibration` takes a family from `shapes`, and sizes it on the trial routes of `geography`.
"""

from rhvrp.reliability.overflows import Overflows, Replay, replay
from rhvrp.uncertainty.fitting.calibration import Fit, fit

__all__ = ["Fit", "Overflows", "Replay", "fit", "replay"]
