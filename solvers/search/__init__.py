"""Finding layouts for gamma < 1: first designs, the moves that improve them, and their order. Imports `physics`."""
