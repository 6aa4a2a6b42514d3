"""A sweep from start to end: config, grid, schedule, Ray actors, stored rows."""
