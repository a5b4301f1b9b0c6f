"""`compare`: formulations side by side, on one instance or on many. `comparing` is the way in."""
