"""The search for a cheap spanning tree, for any cost of an edge's flow. Imports no other folder of `solvers`.

`costs` says how a cost is plugged in, and `construction.annealed_tree` is the way in. Its moves are exchanges of one
edge (`annealing`), new routes for whole branches (`rerouting`), and the best layout of a few paths (`rebuilding`).
Large networks are first laid out on coarse ones (`coarsening`, `shortcuts`).
"""
