"""NumPy's random numbers, drawn without the GIL."""

import numpy as np

from projclust_dash.arrays import Floats
from projclust_dash.compiling import kernel


@kernel
def fill_rows(
    rng: np.random.Generator,
    state: np.ndarray,
    starts: np.ndarray,
    normals: Floats,
    uniforms: Floats,
) -> None:
    """Fill each row of both from its own start. ``state`` is the generator's own memory."""
    for row in range(len(starts)):
        for i in range(len(state)):
            state[i] = starts[row, i]
        for i in range(normals.shape[1]):
            normals[row, i] = rng.standard_normal()
        for i in range(uniforms.shape[1]):
            uniforms[row, i] = rng.random()
