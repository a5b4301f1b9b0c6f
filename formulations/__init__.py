"""The mathematics: one file for each declarative model, what they share, and the closed forms.

Imports `instances`. Reads no file, and calls no solver.
"""
