"""What is asked of a fit, the one way in which it is answered, and the answer as it is stored."""
