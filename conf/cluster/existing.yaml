# A running Ray cluster, joined from one of its nodes.
address: auto  # or the head node's HOST:PORT
