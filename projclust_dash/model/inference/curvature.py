"""Coordinates in which a posterior's curvature is the identity, from differences of gradients."""

import numpy as np

from projclust_dash.arrays import Floats

STEP = 0.5  # of a central difference, in coordinates whose unit is a posterior standard deviation
LEAST_CURVATURE = 0.1  # a flatter direction is far from normal, and stretching it diverges
_SMALL_GRADIENT = 0.5  # which leaves the mode within about half a posterior standard deviation


def whitening(rises: Floats, width: float, least: float, *, symmetric: bool = True) -> Floats:
    """Return R, where R R' is the inverse of the Hessian, whose eigenvalues are at least ``least``.

    Row j of ``rises`` is the change in the loss's gradient over a step of ``width`` along axis j.
    """
    values, vectors = np.linalg.eigh((rises + rises.T) / (2 * width))
    root = vectors * np.abs(values).clip(least) ** -0.5
    return root @ vectors.T if symmetric else root


def at_mode(gradient: Floats) -> bool:
    """Whether a search has converged, where a coordinate's unit is about its standard deviation."""
    return bool(np.abs(gradient).max() < _SMALL_GRADIENT)
