"""Clusters from a graph of nearest neighbours, under one or more senses of being alike."""
