"""Finding a maximum of the likelihood: where to start, and the optimisers."""
