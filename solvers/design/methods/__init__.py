"""The ways to solve a problem, behind one interface. `table` lists them. May import `choice` and what is below it."""
