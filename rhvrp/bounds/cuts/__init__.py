"""Valid inequalities, one family per module, and the pool that chooses among them."""
