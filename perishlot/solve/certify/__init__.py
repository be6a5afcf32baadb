"""The judge of every point: the user's own Pyomo model, in arbitrary precision."""
