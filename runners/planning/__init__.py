"""From the command line to cells. Nothing here starts Ray.

`launches` calls the others in order: `overrides`, `config`, `settings`, and then `grid`, which
reads its `inputs`, loads its `lineup` of methods and rules, and poses the `problems`. `ranges`
plans a tuning, and `history` extends an earlier command, as far as `trust` allows. `interpolation`
notes what a config takes from the environment.
"""
