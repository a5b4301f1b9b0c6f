"""IPOPT, Clarabel and HiGHS, and what runs each model on them. Imports `search` and `physics`."""
