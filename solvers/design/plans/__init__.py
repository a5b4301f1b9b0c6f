"""Designs with a kept network, fixed costs or limits on capacities. `problem` is the way in.

A plan is what is added to each edge. Its moves build on those of `search`.
"""
