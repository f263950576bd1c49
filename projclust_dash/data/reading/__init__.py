"""A file -> Dataset, in three steps: ``formats``, ``cells`` and ``structure``."""
