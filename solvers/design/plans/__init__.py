"""Plans: designs with a kept network, fixed costs or limits on capacities. `problem` is the way in.

A plan is what is added to each edge. Imports `design`, on whose moves it builds, and all that `design` imports.
"""
