"""Two ways to run one Stan program. Each module has ``sample``, with the same signature."""
