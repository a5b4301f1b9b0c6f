"""The cheapest radial network from a catalogue: the tree search at real prices, and the proof of its bound."""
