"""Test problems of our own making, with the best values known. `benchmarks/make_library.py` writes the files."""
