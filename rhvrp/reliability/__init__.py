"""From a demand history to uncertainty sets and plans of known reliability.

The *reliability* of a route is the share of days on which its load fits its vehicle. The two entry
points, `rhvrp.planner.plan` and `rhvrp.uncertainty.fitting.fit`, are built on these modules.

| Module | Job |
|---|---|
| `days` | splits a history into fitted and held-out days, fills its gaps and finds its trend |
| `estimator` | estimates how often a route will hold, and so whether it meets a target |
| `replay` | counts the past days on which a plan overflowed |
| `shapes` | gives each family of sets its shape from the fitted days |
| `trial_routes` | draws the routes on which `fit` sizes a set |
| `frontier` | runs the searches of `plan`, and keeps the cheapest plan at each reliability |
| `fleet_size` | finds the vehicles to add, if the fleet is too small for the promise |
| `warnings` | says what a user should know before relying on the outcome |
"""
