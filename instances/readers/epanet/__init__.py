"""EPANET input files, through EPANET's own engine. Imports `instances`."""
