"""Ray: a `cluster`, its `roster` of actors, the `pool` that gives them cells, and each `worker`."""
