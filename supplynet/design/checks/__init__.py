"""Every result, recomputed. Imports `records` and `instances`, and nothing of `solvers` or `formulations`."""
