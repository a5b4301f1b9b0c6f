"""From a network to a design: `driver` runs one of the `methods`.

Imports `formulations` and `instances`. Each folder imports only those after it here: methods, transitions, bounds,
backends, search, physics, workers.
"""
