"""Following designs as a parameter changes: folds, crossings and onsets. May import `choice` and what is below it."""
