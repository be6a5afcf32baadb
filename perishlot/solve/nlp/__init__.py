"""Local solvers, their starts, and the tests of the point that they reach."""
