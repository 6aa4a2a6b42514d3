"""How often routes hold on a demand history, for `fit`, `plan` and `check` alike.

`days` splits a `history` into fitted and held-out days. On the way, `newcomers` fills its gaps and
`trend` finds its growth. `estimator` says how often a route will hold, and so whether it keeps a
promise. `overflows` replays a plan, and counts the days on which it did not hold. `warnings`
says what a user should know before relying on either.
"""
