"""Pipe sizes: `size`, its result, checks, summary, writers, plots and command."""
