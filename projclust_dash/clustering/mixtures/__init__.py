"""Distinct groups: a mixture of random effects, fitted to a band's evidence."""
