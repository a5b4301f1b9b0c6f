"""What all results share: their interface, status, checks, start records and files."""
