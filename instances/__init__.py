"""What a problem is: the data model, its validation, file readers and generators."""
