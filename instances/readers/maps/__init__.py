"""Places, and perhaps streets, as candidate edges. Shapely, pyproj and pyogrio are imported only where needed."""
