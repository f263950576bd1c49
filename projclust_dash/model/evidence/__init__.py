"""What the data say of each subject's random effects: exactly, or by an approximation."""
