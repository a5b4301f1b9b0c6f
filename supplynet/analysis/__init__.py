"""A measured network: `analyse`, its result, checks, summary, writers, plots and command."""
