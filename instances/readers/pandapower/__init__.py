"""pandapower's networks, from its JSON files. Imports `instances`."""
