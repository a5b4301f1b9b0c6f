"""Routing: a catalogue from a price list, and a radial network as seen from its sources."""
