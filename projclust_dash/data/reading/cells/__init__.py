"""What one cell holds: a number, a date, a time or text."""
