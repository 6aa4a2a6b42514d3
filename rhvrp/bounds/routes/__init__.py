"""Branch-and-price on the formulation over routes."""
