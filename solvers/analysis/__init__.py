"""A measured network read backwards: its state, and the parameters at which it is nearest to being stationary."""
