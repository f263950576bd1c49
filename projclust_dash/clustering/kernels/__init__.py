"""The compiled loops that every way to cluster shares."""

from projclust_dash.numerics.compiling import inner, kernel

__all__ = ["inner", "kernel"]
