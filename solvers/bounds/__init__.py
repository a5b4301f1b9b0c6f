"""Proofs of how good a design is. Imports `backends`, `search`, `physics` and `workers`."""
