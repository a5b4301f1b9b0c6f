"""Routing: a catalogue from a price list, and a radial network with its flows and its drops."""
