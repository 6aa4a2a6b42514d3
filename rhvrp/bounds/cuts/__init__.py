"""Valid inequalities, one family per module, and the pool that chooses among them.

Read `pool` first. `set_search`, `max_flow` and `bin_packing` are what the families separate with.
"""
