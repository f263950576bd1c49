"""Latent classes and distinct groups: mixtures of random effects, fitted to a band's evidence.

``model`` is the likelihood, made of ``parts`` whose parameters are ``blocks``. ``fit`` maximises it
from one start, which gives a ``mixture``. ``search`` does so for each K and fills the ``table``,
and ``valleys`` judges whether the best row's classes are distinct groups.
"""
