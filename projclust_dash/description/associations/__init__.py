"""What goes with the clusters: what predicts membership, and what follows from it."""
