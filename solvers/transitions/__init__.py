"""Following designs as a parameter changes: folds, crossings and onsets. Imports `search` and `physics`."""
