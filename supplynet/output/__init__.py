"""What all summaries, writers and plots share."""
