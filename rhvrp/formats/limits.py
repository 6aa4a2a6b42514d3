"""The largest inputs that are read. A file or a header beyond them is refused at once."""

from rhvrp.model import MAX_CUSTOMERS

MAX_FILE_BYTES = 100_000_000
MAX_UNPACKED_BYTES = 300_000_000
MAX_CELLS = 10_000_000
MAX_TYPES = 1_000
MAX_DEPOTS = 1_000
MAX_VEHICLES = 200_000
MAX_NODES = MAX_CUSTOMERS + MAX_DEPOTS
