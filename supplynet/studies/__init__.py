"""Studies of many designs: comparisons, sweeps, loop rankings and the paper's figures."""
