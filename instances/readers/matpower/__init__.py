"""MATPOWER cases, without running MATLAB. Imports `instances` and `tables.sheets`."""
