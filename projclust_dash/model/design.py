"""The standardised data, reduced to the cross-products that the model depends on."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from projclust_dash.arrays import Floats, Ints
from projclust_dash.data import Dataset
from projclust_dash.model.basis import Basis
from projclust_dash.model.options import distinct_times

SIGMA_FLOOR = 0.001
UNIDENTIFIED_SIGMA_FLOOR = 0.05


@dataclass(frozen=True)
class Scaling:
    """Means and standard deviations over all observations: the values, then each covariate."""

    means: tuple[float, ...]
    sds: tuple[float, ...]

    @classmethod
    def of(cls, dataset: Dataset) -> "Scaling":
        columns = [dataset.values, *np.ascontiguousarray(dataset.covariates.T)]
        return cls(
            tuple(float(column.mean()) for column in columns),
            tuple(float(column.std(ddof=1)) or 1.0 for column in columns),
        )

    def original(self, standardised: Floats) -> Floats:
        """Standardised values in the user's units."""
        return self.means[0] + self.sds[0] * standardised


def group_by_grid(dataset: Dataset) -> list[Ints]:
    """The subjects that share each distinct vector of times, in order of first appearance."""
    groups: dict[bytes, list[int]] = {}
    for subject in range(dataset.n_subjects):
        groups.setdefault(dataset.times[dataset.rows(subject)].tobytes(), []).append(subject)
    return [np.array(members) for members in groups.values()]


@dataclass(frozen=True, eq=False)
class Design:
    """A dataset under a basis. ``W = [y, X]``, so a residual is ``W @ [1, -beta]``."""

    dataset: Dataset
    basis: Basis
    scaling: Scaling

    @cached_property
    def columns(self) -> Floats:
        """W: standardised values, an intercept, standardised covariates; (observations, 1 + p)."""
        raw = np.column_stack([self.dataset.values, self.dataset.covariates])
        return np.insert((raw - self.scaling.means) / self.scaling.sds, 1, 1.0, axis=1)

    @property
    def n_fixed(self) -> int:
        return 1 + self.dataset.covariates.shape[1]

    @cached_property
    def grids(self) -> list[Ints]:
        return group_by_grid(self.dataset)

    @cached_property
    def grid_of(self) -> Ints:
        """Each subject's grid, shape (n,)."""
        result = np.empty(self.dataset.n_subjects, dtype=np.int64)
        for grid, members in enumerate(self.grids):
            result[members] = grid
        return result

    def on_grid(self, members: Ints) -> tuple[Floats, Floats]:
        """Z (times, q) and W (members, times, 1 + p) of subjects that share their times."""
        times = self.dataset.times[self.dataset.rows(members[0])]
        rows = self.dataset.offsets[members, None] + np.arange(len(times))
        return self.basis(times), self.columns[rows]

    @cached_property
    def _products(self) -> tuple[Floats, Floats, Floats]:
        n, q, w = self.dataset.n_subjects, self.basis.size, 1 + self.n_fixed
        gram, cross, tail = (
            np.empty((len(self.grids), q, q)),
            np.empty((n, q, w)),
            np.empty((n, w, w)),
        )
        for grid, members in enumerate(self.grids):
            z, data = self.on_grid(members)
            gram[grid], cross[members], tail[members] = z.T @ z, z.T @ data, data.mT @ data
        return gram, cross, tail

    @property
    def gram(self) -> Floats:
        """Z'Z of each grid, shape (grids, q, q)."""
        return self._products[0]

    @property
    def cross(self) -> Floats:
        """Z'W of each subject, shape (n, q, 1 + p)."""
        return self._products[1]

    @property
    def tail(self) -> Floats:
        """W'W of each subject, shape (n, 1 + p, 1 + p)."""
        return self._products[2]

    @cached_property
    def sigma_floor(self) -> float:
        """The lower bound on sigma; higher where the basis leaves no residual to identify it."""
        counts = self.dataset.counts
        if (counts > np.minimum(distinct_times(self.dataset), self.basis.size)).any() or any(
            counts[members[0]] > np.linalg.matrix_rank(self.on_grid(members[:1])[0])
            for members in self.grids
        ):
            return SIGMA_FLOOR
        return UNIDENTIFIED_SIGMA_FLOOR
