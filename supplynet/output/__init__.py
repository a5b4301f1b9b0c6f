"""Records as text and as files for other programs. Imports `records` and `instances`."""
