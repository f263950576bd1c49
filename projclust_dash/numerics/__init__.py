"""Arithmetic for the compiled kernels, how those are compiled and kept, and their threads."""
