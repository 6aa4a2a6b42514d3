"""The searches of Subramanyam, Repoussis and Gounaris: ILS and AMP over one tabu search."""
