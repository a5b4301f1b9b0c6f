"""Records as pictures. Imports `writers`, `records` and `instances`."""
