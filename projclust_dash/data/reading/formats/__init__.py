"""Bytes -> a grid of cells, one module a kind of file."""
