"""Back ends, the sparse evaluator, the search and the bounds."""
