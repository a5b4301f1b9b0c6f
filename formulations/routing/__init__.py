"""The cheapest radial network from a catalogue: its network, the price of a tree, and its mixed-integer model."""
