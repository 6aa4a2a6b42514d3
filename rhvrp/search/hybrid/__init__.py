"""Our own search: annealed ruin and recreate over fleet mixes, with set partitioning."""
