"""NetworkX graphs, GraphML and GML. Imports `instances` and the shared readers."""
