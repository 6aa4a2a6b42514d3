"""How often routes hold on a demand history, for `fit`, `plan` and `check` alike.

`tails` estimates how often a route will hold, and `overflows` counts the days on which it did not.
`newcomers` fills the days on which a customer was none yet.
"""
