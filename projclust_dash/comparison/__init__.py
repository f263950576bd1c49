"""Other ways to cluster the same data, and how far they agree."""
