"""Branch-and-cut on the paper's formulation over edges."""
