"""Places, and perhaps streets, as candidate edges. Shapely, pyproj and pyogrio are imported only where needed.

`layers` reads a file through `stored`, `kml` or `tables`, and `frames` puts all layers on one plane. `places` and
`streets` read their attributes. `neighbours`, `junctions`, `links` and `grid` make the `segments`, which `instance`
turns into nodes and edges.
"""
