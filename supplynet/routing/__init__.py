"""Routes from a catalogue. They are a kind of design, and override what differs."""
