"""Latent classes and distinct groups: mixtures of random effects, fitted to a band's evidence."""
