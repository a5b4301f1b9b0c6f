"""Which switches to open. A design is the closed links of a feeder, which form a spanning tree."""
