"""Background jobs: the queue, the ledger of their states, and the worker."""
