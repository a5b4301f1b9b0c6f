"""Models that are built once and solved again and again: in stages of smoothing, or as a user has written or changed them.

`held.py` says what such a model answers. It imports `backends`, and knows nothing of starts or workers.
"""
