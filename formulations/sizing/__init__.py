"""The models of sizing real pipes, and their head loss. Imports `instances`."""
