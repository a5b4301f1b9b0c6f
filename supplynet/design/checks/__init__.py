"""A design, recomputed. `verdicts` is the way in. Nothing here imports `solvers` or `formulations`."""
