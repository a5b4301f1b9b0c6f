"""The search for a design without limits. `problem` is the way in."""
