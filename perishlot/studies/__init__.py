"""Repeated solves: sensitivity, regret, and the paper's procedures and tables."""
