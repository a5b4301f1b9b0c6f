"""Running tasks on local processes or on Dask. Imports no other folder of `solvers`."""
