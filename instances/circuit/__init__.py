"""Given capacities as a circuit, solved with SciPy. It serves the checks, and budgets that are given in percent."""
