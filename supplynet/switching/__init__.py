"""Open switches: `reconfigure`, its result, checks, summary, writers, plots and command."""
