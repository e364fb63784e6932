"""Lower bounds, which say how far from the best a plan can be at most."""
