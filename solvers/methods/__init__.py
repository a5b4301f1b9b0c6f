"""The ways to solve a network, behind one interface; `table` lists them. May import every other folder of `solvers`."""
