"""A design as a picture or as a page. `output` is the way in."""
