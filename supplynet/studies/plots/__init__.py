"""The pictures of the studies."""
