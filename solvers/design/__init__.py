"""The paper's problem, with or without limits.

`driver` runs one of the `methods` on a `problem.Problem`, which `choice` picks from `search` or `plans`. `drivers` runs
each of our formulations on its solver, and `models` does so for those that a user has written or added to.
"""
