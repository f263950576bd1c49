"""Times to an event or to leaving, by cluster."""
