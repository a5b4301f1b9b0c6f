"""One folder for each format of file, and what they share. A format imports no other, except `tables`."""
