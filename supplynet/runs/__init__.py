"""What every search shares: its options, its workers, its time limit and its progress."""
