"""CSV and workbooks: edges, nodes and demand over time. Imports `instances` and the shared readers."""
