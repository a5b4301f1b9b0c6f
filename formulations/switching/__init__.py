"""Which switches to open: a feeder as a graph whose spanning trees are its radial configurations, and their model."""
