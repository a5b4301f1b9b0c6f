"""The mathematics: a folder of declarative models for each problem, and the network and closed forms that they share.

Imports `instances`. Reads no file, and calls no solver.
"""
