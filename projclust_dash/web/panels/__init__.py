"""One module a panel: its layout, and ``register`` for its callbacks."""
