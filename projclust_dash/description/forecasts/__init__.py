"""What one subject's values so far say of its class, its later values and its risk."""
