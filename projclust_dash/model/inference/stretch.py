"""Undoes the correlations among G's coordinates, as the curvature at the mode has them.

Sparse subjects leave strong ones, which Stan's diagonal metric cannot follow, and which its dense
one takes longer to learn than it saves. This is a linear change of variables, so the posterior
stays the same. It does not pay on shared grids or with a large basis, and it harms where sigma is
not identified, since the mode then says little of the posterior's shape.
"""

from typing import Any

import numpy as np

from projclust_dash.model.inference.curvature import LEAST_CURVATURE, STEP, whitening
from projclust_dash.model.inference.engines import embedded
from projclust_dash.model.parameters import SIGMA_FLOOR

LARGEST_SIZE = 10


def stretched(data: dict[str, Any]) -> dict[str, Any]:
    """Add to Stan's data a linear map that whitens G's coordinates at the mode, if that helps."""
    if not data["n_irregular"] or data["q"] > LARGEST_SIZE or data["sigma_floor"] > SIGMA_FLOOR:
        return data
    first, count = data["p"] + 1, len(data["root_centre"])  # root_raw is after beta and sigma
    steps = STEP * np.eye(first + count)[first:]
    try:
        found = embedded.gradients(data, np.vstack([-steps, steps]))[:, first : first + count]
        rows = found[:count] - found[count:]
    except (RuntimeError, ValueError):  # a step left what Stan can compute
        return data
    if not np.isfinite(rows).all():
        return data
    return data | {"n_stretched": count, "stretch": whitening(rows, 2 * STEP, LEAST_CURVATURE)}
