"""Models that are built once and solved many times: in stages of smoothing, or as a user has written them.

`held.py` says what such a model answers. It imports `drivers`, and knows nothing of starts or workers.
"""
