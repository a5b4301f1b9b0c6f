"""What a design carries and dissipates: sparse elimination, and the evaluator. Imports no other folder of `solvers`."""
