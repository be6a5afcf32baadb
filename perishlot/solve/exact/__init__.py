"""The stochastic system: evaluate a policy, search for the best, simulate."""
