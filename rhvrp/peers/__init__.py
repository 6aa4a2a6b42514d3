"""Other people's solvers as methods. They come through the same door as a user's own.

They need the extra `peers`. `hgs` is the one to copy for a solver of yours.
"""
