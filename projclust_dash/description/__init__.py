"""What a Result means."""
