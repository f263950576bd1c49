"""Named blocks of parameters, and the one way in which they are packed into a vector.

A block's values are an array whose first axis has an entry for each class, or one entry that all
the classes share. An optimiser sees only the free entries, transformed so that any vector is valid.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from enum import Enum
from typing import NamedTuple

import numpy as np

from projclust_dash.arrays import Floats

Values = dict[str, Floats]  # an array for each block, by the block's name


class Sharing(Enum):
    SHARED = "shared"
    PER_CLASS = "per class"
    FIXED = "fixed"  # held at the values that it starts from


class Transform:
    """Maps a block's values to unconstrained entries of the same shape, here to themselves."""

    def forward(self, values: Floats) -> Floats:
        return values

    def backward(self, entries: Floats, start: Floats, free: np.ndarray) -> Floats:
        """The values again. Those that are not ``free`` are held at the ``start``."""
        return np.where(free, entries, start)

    def chain(self, scores: Floats, entries: Floats, values: Floats) -> Floats:
        """Turn a part's scores, (classes, subjects, ...), into derivatives by the entries."""
        return scores


@dataclass(frozen=True)
class Logarithm(Transform):
    """For positive values, which stop at a floor. A part gives their scores by the logarithm."""

    floor: Floats

    def forward(self, values: Floats) -> Floats:
        return np.log(values)

    def backward(self, entries: Floats, start: Floats, free: np.ndarray) -> Floats:
        return np.where(free, np.maximum(np.exp(entries), self.floor), start)


@dataclass(frozen=True)
class Cholesky(Transform):
    """For covariances V = L L'. The block's mask is on L, whose other entries are 0."""

    floors: Floats  # that are added to the variances

    def forward(self, values: Floats) -> Floats:
        return np.linalg.cholesky(values)

    def backward(self, entries: Floats, start: Floats, free: np.ndarray) -> Floats:
        return entries @ entries.mT + np.diag(self.floors)

    def chain(self, scores: Floats, entries: Floats, values: Floats) -> Floats:
        """The derivative by L is 2 (dl/dV) L."""
        rows = scores.reshape(len(scores), -1, scores.shape[-1])
        return (rows @ (2 * entries)).reshape(scores.shape)


class Block(NamedTuple):
    name: str
    sharing: Sharing
    # It is added to the information of each entry when the optimiser's steps are scaled, so that
    # an entry of which the subjects' scores say little does not take huge steps.
    least_information: float = 1.0
    transform: Transform = Transform()
    free: np.ndarray | None = None  # marks the entries that are fitted, for one class or for each

    def count(self, values: Floats) -> int:
        """How many of these values are fitted."""
        if self.sharing is Sharing.FIXED:
            return 0
        if self.free is None:
            return values.size
        return int(np.count_nonzero(self.free)) * values.size // self.free.size


class Packing:
    """Lays out the free entries of some blocks as one vector, the *point*, block after block."""

    def __init__(self, blocks: Iterable[Block], start: Values) -> None:
        self._start, self.size, k = start, 0, len(start["means"])
        self.blocks = [each for each in blocks if each.sharing is not Sharing.FIXED]
        self.free: dict[str, np.ndarray] = {}
        self.spans: dict[str, slice] = {}  # where each block lies in the point
        for block in self.blocks:
            values, free = start[block.name], True if block.free is None else block.free
            if len(values) != (k if block.sharing is Sharing.PER_CLASS else 1):
                raise ValueError(f"The block {block.name} is not {block.sharing.value}.")
            self.free[block.name] = np.broadcast_to(free, values.shape)
            self.spans[block.name] = slice(self.size, self.size + block.count(values))
            self.size += block.count(values)

    def pack(self, at: Values) -> Floats:
        return np.concatenate(
            [each.transform.forward(at[each.name])[self.free[each.name]] for each in self.blocks]
        )

    def _entries(self, point: Floats, name: str) -> Floats:
        entries = np.zeros(self.free[name].shape)
        entries[self.free[name]] = point[self.spans[name]]
        return entries

    def unpack(self, point: Floats) -> Values:
        """The values at a point, with all that is held as it was at the start."""
        at = dict(self._start)
        for block in self.blocks:
            name = block.name
            at[name] = block.transform.backward(
                self._entries(point, name), at[name], self.free[name]
            )
        return at

    def pack_scores(self, scores: Values, point: Floats, at: Values) -> list[Floats]:
        """Each block's derivatives by its span of the point, as (subjects, entries)."""
        packed = []
        for block in self.blocks:
            own, free = scores[block.name], self.free[block.name]
            if len(own) > len(free):  # the classes share the block
                own = own.sum(0, keepdims=True)
            own = block.transform.chain(own, self._entries(point, block.name), at[block.name])
            own = own.swapaxes(0, 1)
            packed.append(own.reshape(len(own), -1) if block.free is None else own[:, free])
        return packed
