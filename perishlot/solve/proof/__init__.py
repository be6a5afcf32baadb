"""The global bound: branch and bound by MAiNGO, over a box that intervals narrow."""
