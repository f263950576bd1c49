"""Random streams. A saved fit holds only its seed, so these must never change."""

import ctypes
import enum
from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from projclust_dash.arrays import Floats, Ints
from projclust_dash.clustering.kernels.random import fill_normals
from projclust_dash.model import Posterior


class Stream(enum.IntEnum):
    """Independent uses of the one seed. The numbers are part of every saved result."""

    DRAW = 0
    SUMMARY = 1
    BOOTSTRAP = 2
    SAMPLE = 3
    NEW_SUBJECTS = 4
    REPLICATE = 5
    REFIT = 7
    NULL_COHORT = 8
    HALVES = 9


def generator(posterior: Posterior, stream: Stream, number: int = 0) -> np.random.Generator:
    return np.random.Generator(np.random.SFC64([posterior.options.seed, int(stream), number]))


def draw_normals(
    posterior: Posterior, numbers: Sequence[int], shape: tuple[int, int]
) -> tuple[Floats, np.ndarray]:
    """Each draw's first numbers from its ``generator``, and the state in which they leave it."""
    states = np.array([_start(posterior.options.seed, number) for number in numbers], np.uint64)
    normals, bits = np.empty((len(numbers), *shape)), np.random.SFC64(0)
    own = np.ctypeslib.as_array((ctypes.c_uint64 * 4).from_address(bits.ctypes.state_address))
    fill_normals(np.random.Generator(bits), own, states, normals.reshape(len(numbers), -1))
    return normals, states


@lru_cache(20_000)
def _start(seed: int, number: int) -> np.ndarray:
    """The state in which a draw's generator begins. Seeding costs more than many draws do."""
    return np.array(np.random.SFC64([seed, int(Stream.DRAW), number]).state["state"]["state"])


def spread_draws(posterior: Posterior, count: int) -> list[int]:
    """The numbers of up to ``count`` draws, evenly spaced through all the chains."""
    count = min(count, posterior.n_draws)
    return [i * posterior.n_draws // count for i in range(count)]


def sample_subjects(posterior: Posterior, most: int) -> Ints:
    """Up to ``most`` subjects at random, in order. A smaller sample lies within a larger one."""
    n = posterior.dataset.n_subjects
    return np.sort(generator(posterior, Stream.SAMPLE).permutation(n)[:most])
