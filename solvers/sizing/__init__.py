"""Sizing real pipes: EPANET in the loop, the two models, and the starts."""
