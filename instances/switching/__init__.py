"""Switching: what is asked, and the problem that this poses for a power case.

The options of `reconfigure` are declared in `request`.
"""
