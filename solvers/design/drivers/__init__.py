"""One driver for each formulation, which takes its model from a start to a solution."""
