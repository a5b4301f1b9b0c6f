"""Several measured networks, each analysed by itself, in one table."""
