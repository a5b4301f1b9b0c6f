"""From a problem to its answer. Imports `formulations` and `instances`.

There is a folder for each problem: `design`, `routing`, `sizing`, `switching` and `analysis`. The first four each have
a `driver`, which is built on `multistart`. They share `bridges` to other solvers, the `trees` search, the `physics` and
the `bounds`. `pyproject.toml` holds the order in which the folders may import one another.
"""
