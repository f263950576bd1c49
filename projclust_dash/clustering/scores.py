"""How well two partitions agree, counted from their contingency table."""

import numpy as np

from projclust_dash.arrays import Floats, Ints
from projclust_dash.clustering.kernels.pairs import pair_counts
from projclust_dash.data import Dataset
from projclust_dash.data.wording import in_order


def rand_indices(first: np.ndarray, second: np.ndarray) -> tuple[Floats, Floats]:
    """The Rand and adjusted Rand index of each row of ``first`` with that row of ``second``.

    The Rand index is the share of pairs that both join or both part. Adjusted, it is 0 for
    chance and 1 for the same partition.
    """
    rows = np.broadcast_arrays(np.atleast_2d(first), np.atleast_2d(second))
    both, left, right = pair_counts(*(np.array(side, np.int64, order="C") for side in rows))
    pairs = max(rows[0].shape[1] * (rows[0].shape[1] - 1) / 2, 1)
    expected = left * right / pairs
    room = (left + right) / 2 - expected
    adjusted = np.divide(both - expected, room, out=np.ones(len(both)), where=room > 0)
    return 1 - (left + right - 2 * both) / pairs, adjusted


def label_levels(dataset: Dataset) -> tuple[list[str], Ints]:
    """The distinct labels, and each subject's position among them, or -1 where it has none."""
    labels = dataset.labels or ("",) * dataset.n_subjects
    own = [each.levels or () for each in dataset.columns if each.name == dataset.label_name]
    names = in_order(set(labels) - {""}, own[0] if own else ())
    position = {name: i for i, name in enumerate(names)}
    return names, np.array([position.get(label, -1) for label in labels], dtype=np.int64)


def contingency(first: np.ndarray, second: np.ndarray, shape: tuple[int, int]) -> Ints:
    """How many subjects have each pair of codes."""
    cells = first.astype(np.int64) * shape[1] + second
    return np.bincount(cells, minlength=shape[0] * shape[1]).reshape(shape)


def classification(membership: Floats, weights: Floats | float = 1.0) -> Floats:
    """The mean membership probabilities, (k, k), of the subjects who are assigned to each class."""
    assigned = np.eye(len(membership))[:, membership.argmax(0)] * weights
    return assigned @ membership.T / assigned.sum(1, keepdims=True).clip(1e-300)


def correct_odds(mean_probabilities: Floats, shares: Floats) -> Floats:
    """The odds of a cluster's mean probability, over those of its share (Nagin 2005)."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return mean_probabilities / (1 - mean_probabilities) * (1 - shares) / shares
