"""NumPy's random numbers, drawn without the GIL."""

import numpy as np

from projclust_dash.arrays import Floats
from projclust_dash.numerics.compiling import inner, kernel


@kernel
def fill_normals(
    rng: np.random.Generator, own: np.ndarray, states: np.ndarray, normals: Floats
) -> None:
    """Fill each row from its state, which moves on. ``own`` is the generator's own memory."""
    for row in range(len(states)):
        for i in range(len(own)):
            own[i] = states[row, i]
        for i in range(normals.shape[1]):
            normals[row, i] = rng.standard_normal()
        for i in range(len(own)):
            states[row, i] = own[i]


@inner
def fill_uniforms(state: np.ndarray, uniforms: Floats) -> None:
    """What ``Generator.random`` gives from this state of SFC64."""
    a, b, c, count = state[0], state[1], state[2], state[3]
    for i in range(len(uniforms)):
        bits = np.add(np.add(a, b), count)  # unlike +, it overflows quietly with the JIT off
        turned = (c << np.uint64(24)) | (c >> np.uint64(40))
        a, b = b ^ (b >> np.uint64(11)), np.add(c, c << np.uint64(3))
        c, count = np.add(turned, bits), count + np.uint64(1)
        uniforms[i] = (bits >> np.uint64(11)) * 2.0**-53
