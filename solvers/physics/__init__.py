"""What a design carries and dissipates, and the descent to a local minimum. Imports no other folder of `solvers`."""
