"""Studies of many designs: comparisons, sweeps, loop rankings and the figures of the paper."""
