"""The searches of Subramanyam, Repoussis and Gounaris: ILS and AMP over one tabu search.

Read `ils` or `amp`, then `tabu`. It scans the `neighbourhoods`, whose `moves` get their
`evaluation`.
"""
