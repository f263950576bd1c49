"""The compiled loops that every way to cluster shares."""

from projclust_dash.compiling import inner, kernel

__all__ = ["inner", "kernel"]
