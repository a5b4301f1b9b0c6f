"""Running tasks on local processes or on Dask. Imports only `instances`."""
