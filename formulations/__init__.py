"""The mathematics: declarative models and closed forms. Reads no file, calls no solver."""
