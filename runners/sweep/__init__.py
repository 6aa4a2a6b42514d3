"""A planned sweep from start to end.

`launch` makes the `revision` that changed code calls for, and finds the `backlog`. The `driver`
runs it in the order of the `schedule`, short cells in `batches`. Rows leave through the `outbox`,
and a `tuner` may add cells as it goes. `progress`, `stragglers`, `summary` and `status` show it.
"""
