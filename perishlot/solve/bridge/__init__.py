"""A Pyomo model, recorded once and replayed for NumPy, CasADi and other solvers."""
