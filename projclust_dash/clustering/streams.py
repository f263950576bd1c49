"""Random streams. A saved fit holds only its seed, so these must never change."""

import enum

import numpy as np

from projclust_dash.arrays import Ints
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


def generator(posterior: Posterior, stream: Stream, number: int = 0) -> np.random.Generator:
    return np.random.Generator(np.random.SFC64([posterior.options.seed, int(stream), number]))


def spread_draws(posterior: Posterior, count: int) -> list[int]:
    """The numbers of up to ``count`` draws, evenly spaced through all the chains."""
    count = min(count, posterior.n_draws)
    return [i * posterior.n_draws // count for i in range(count)]


def sample_subjects(posterior: Posterior, most: int) -> Ints:
    """Up to ``most`` subjects at random, in order. A smaller sample lies within a larger one."""
    n = posterior.dataset.n_subjects
    return np.sort(generator(posterior, Stream.SAMPLE).permutation(n)[:most])
