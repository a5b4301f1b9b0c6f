"""What every search shares: the loop over starts, their history and population, the time schedule and the workers.

It knows no problem, and imports no other folder of `solvers`.
"""
