"""The paper's problem: capacities under a budget, with no scale of their own. `problem` is the way in.

Imports `bounds`, `trees`, `physics` and `multistart`.
"""
