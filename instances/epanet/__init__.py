"""EPANET's engine, its codes and its units, for whatever reads or runs a water network."""
