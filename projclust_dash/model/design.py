"""The standardised data, reduced to the cross-products that the model depends on."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import accumulate, compress, pairwise

import numpy as np

from projclust_dash.arrays import Floats, Ints
from projclust_dash.data import Dataset
from projclust_dash.model.basis import Basis
from projclust_dash.model.families import GAUSSIAN, Family
from projclust_dash.model.families.base import Terms
from projclust_dash.model.options import ModelOptions, basis_of, distinct_times, families_of
from projclust_dash.model.parameters import SIGMA_FLOOR

UNIDENTIFIED_SIGMA_FLOOR = 0.05


@dataclass(frozen=True)
class Scaling:
    """Means and standard deviations over all observations: the values, then each covariate."""

    means: tuple[float, ...]
    sds: tuple[float, ...]

    @classmethod
    def of(cls, dataset: Dataset, family: Family = GAUSSIAN) -> "Scaling":
        """The values take the family's centre and unit, which are on the link's scale."""
        columns = np.ascontiguousarray(dataset.covariates.T)
        pairs = [(float(column.mean()), float(column.std(ddof=1)) or 1.0) for column in columns]
        means, sds = zip(family.scaling(dataset), *pairs, strict=True)
        return cls(means, sds)

    def original(self, standardised: Floats) -> Floats:
        """Standardised values in the user's units."""
        return self.means[0] + self.sds[0] * standardised


def group_by_grid(dataset: Dataset) -> list[Ints]:
    """The subjects that share each distinct vector of times, in order of first appearance."""
    groups: dict[bytes, list[int]] = {}
    for subject in range(dataset.n_subjects):
        groups.setdefault(dataset.times[dataset.rows(subject)].tobytes(), []).append(subject)
    return [np.array(members) for members in groups.values()]


def _equal_lengths(dataset: Dataset, subjects: Ints) -> Iterator[tuple[Ints, Ints]]:
    """Batches of subjects with as many observations each, and their rows, (subjects, length)."""
    counts = dataset.counts[subjects]
    for length in np.unique(counts):
        members = subjects[counts == length]
        for batch in np.array_split(
            members, min(len(members), 1 + len(members) * length // 50_000)
        ):
            yield batch, dataset.offsets[batch, None] + np.arange(length)


def _as_read(dataset: Dataset) -> Dataset:
    """The dataset without the columns that a design adds for its covariates' curves."""
    if not any(each.curve for each in dataset.covariate_columns):
        return dataset
    count = sum(each.width for each in dataset.covariate_columns)
    names = dataset.covariate_names[:count]
    return replace(dataset, covariates=dataset.covariates[:, :count], covariate_names=names)


def _slices(lengths: Sequence[int]) -> list[slice]:
    return [slice(*ends) for ends in pairwise(accumulate(lengths, initial=0))]


@dataclass(frozen=True, eq=False)
class Design:
    """A dataset under a basis. ``W = [y, X]``, so a residual is ``W @ [1, -beta]``."""

    dataset: Dataset
    basis: Basis
    scaling: Scaling
    mean_curve: bool = False  # whether X ends with the basis's columns from 1
    weights: Floats | None = None  # an observation's noise has variance sigma^2 / its weight
    family: Family = GAUSSIAN
    others: tuple["Design", ...] = ()  # of the dataset's further outcomes

    @classmethod
    def of(cls, dataset: Dataset, options: ModelOptions) -> "Design":
        """Build the design that resolved options describe."""
        basis, mean_curve, parts = basis_of(options, dataset), options.mean == "curve", []
        for outcome, family in zip(dataset.outcomes, families_of(dataset, options), strict=True):
            checked = family.checked(_as_read(outcome))
            scaling = Scaling.of(checked, family)
            part = cls(checked, basis, scaling, mean_curve, None, family.for_data(checked))
            parts.append(part._with_curves())
        return cls.of_parts(parts)

    def _with_curves(self) -> "Design":
        """Add each covariate whose effect changes with time, times the basis's columns from 1."""
        dataset, count = _as_read(self.dataset), len(self._changing)
        if not self._changing.any():
            return self
        scaling = Scaling(self.scaling.means[: 1 + count], self.scaling.sds[: 1 + count])
        given = (dataset.covariates - scaling.means[1:]) / scaling.sds[1:]
        added = self.covariates_at(given, self.basis(dataset.times))[:, count:]
        names = [
            f"{name} × column {j}"
            for name in compress(dataset.covariate_names, self._changing)
            for j in range(1, self.basis.size)
        ]
        dataset = replace(
            dataset,
            covariates=np.hstack([dataset.covariates, added]),
            covariate_names=(*dataset.covariate_names, *names),
        )
        scaling = Scaling(
            (*scaling.means, *[0.0] * len(names)), (*scaling.sds, *[1.0] * len(names))
        )
        return replace(self, dataset=dataset, scaling=scaling)

    @property
    def _changing(self) -> np.ndarray:
        columns = self.dataset.covariate_columns
        return (
            np.repeat([each.curve for each in columns], [each.width for each in columns]) > 0
            if columns
            else np.zeros(0, bool)
        )

    def covariates_of(self, names: Sequence[str]) -> np.ndarray:
        """Mark the covariates that come from these columns of the file, with their curves."""
        columns = self.dataset.covariate_columns
        plain = np.array([each.name in names for each in columns for _ in range(each.width)], bool)
        return np.append(plain, plain[self._changing].repeat(self.basis.size - 1))

    def covariates_at(self, given: Floats, z: Floats) -> Floats:
        """Standardised covariates, (..., c), with their curves at times whose basis is ``z``."""
        if not self._changing.any():
            return given
        given = given[..., : len(self._changing)]
        curves = given[..., self._changing, None] * z[..., None, 1:]
        curves = curves.reshape(*curves.shape[:-2], curves.shape[-2] * curves.shape[-1])
        return np.concatenate(
            [np.broadcast_to(given, (*curves.shape[:-1], given.shape[-1])), curves], -1
        )

    @staticmethod
    def of_parts(parts: Sequence["Design"]) -> "Design":
        if len(parts) == 1:
            return parts[0]
        dataset = Dataset.of_outcomes(part.dataset for part in parts)
        return replace(parts[0], dataset=dataset, others=tuple(parts[1:]))

    @property
    def parts(self) -> tuple["Design", ...]:
        """The design of each outcome."""
        return (self, *self.others)

    @property
    def fixed_slices(self) -> list[slice]:
        """Each outcome's part of beta."""
        return _slices([part.n_fixed for part in self.parts])

    @property
    def parameter_slices(self) -> list[slice]:
        """Each outcome's part of the families' parameters. A family with none has one 0."""
        return _slices([max(1, len(part.family.parameters)) for part in self.parts])

    @property
    def estimated_parameters(self) -> Ints:
        """The positions among those that hold a parameter, and not that 0."""
        counts = [len(part.family.parameters) for part in self.parts]
        return np.flatnonzero(np.repeat(counts, np.maximum(counts, 1)))

    @property
    def general(self) -> bool:
        """Whether it needs the general model, which serves all but a single normal outcome."""
        return bool(self.others) or not self.family.exact

    def alone(self) -> "Design":
        """The design of this outcome alone, for the subjects that have it."""
        dataset = self.dataset.alone()
        return self if dataset is self.dataset else replace(self, dataset=dataset, others=())

    def on(self, dataset: Dataset) -> "Design":
        """Apply this model and its scaling to new subjects, or to a copy of the data."""
        return self.of_parts(
            [
                replace(
                    part, dataset=part.family.checked_like(outcome, part.dataset)
                )._with_curves()
                for part, outcome in zip(self.parts, dataset.outcomes, strict=True)
            ]
        )

    @property
    def offset(self) -> Floats:
        """What is added to X beta + Z b to give eta, the argument of the inverse link."""
        exposure, count = self.dataset.exposure, self.dataset.n_observations
        start = np.full(count, 0.0 if self.family.standardised else self.scaling.means[0])
        return start if exposure is None else start + np.log(exposure)

    @cached_property
    def terms(self) -> Terms:
        return self.family.terms(self.dataset, self.scaling.means[0], self.scaling.sds[0])

    def simulated(self, eta: Floats, parameters: Floats, rng: np.random.Generator) -> Dataset:
        """This outcome, with a value drawn for each eta."""
        values = self.family.simulate(eta, parameters, rng)
        if self.family.standardised:
            values = self.scaling.original(values)
        return self.family.observed(values, self.dataset)

    @cached_property
    def columns(self) -> Floats:
        """W, shape (observations, 1 + p): y, an intercept, the covariates, any mean curve."""
        raw = np.column_stack([self.dataset.values, self.dataset.covariates])
        columns = np.insert((raw - self.scaling.means) / self.scaling.sds, 1, 1.0, axis=1)
        return np.column_stack([columns, self.z[:, 1:]]) if self.mean_curve else columns

    @cached_property
    def z(self) -> Floats:
        """The basis at every observation, shape (observations, q)."""
        return self.basis(self.dataset.times)

    def average_curve(self, beta: Floats) -> Floats:
        """The coefficients, (..., q), of X beta at average covariates; ``beta`` is (..., p)."""
        coefficients = np.zeros((*beta.shape[:-1], self.basis.size))
        coefficients[..., 0] = beta[..., 0]
        if self.mean_curve:
            coefficients[..., 1:] = beta[..., 1 + self.dataset.covariates.shape[1] :]
        return coefficients

    @property
    def n_fixed(self) -> int:
        return self.dataset.covariates.shape[1] + (self.basis.size if self.mean_curve else 1)

    @cached_property
    def grids(self) -> list[Ints]:
        """The subjects that share each Z'Z. With weights, none do."""
        if self.weights is not None:
            return list(np.arange(self.dataset.n_subjects)[:, None])
        return group_by_grid(self.dataset)

    @cached_property
    def grid_of(self) -> Ints:
        """Each subject's grid, shape (n,)."""
        result = np.empty(self.dataset.n_subjects, dtype=np.int64)
        sizes = [len(members) for members in self.grids]
        result[np.concatenate(self.grids)] = np.arange(len(sizes)).repeat(sizes)
        return result

    def on_grid(self, members: Ints) -> tuple[Floats, Floats]:
        """Z (times, q) and W (members, times, 1 + p) of subjects that share their times."""
        times = self.dataset.times[self.dataset.rows(members[0])]
        rows = self.dataset.offsets[members, None] + np.arange(len(times))
        return self.basis(times), self.columns[rows]

    @cached_property
    def _products(self) -> tuple[Floats, Floats, Floats]:
        n, q, w = self.dataset.n_subjects, self.basis.size, 1 + self.n_fixed
        gram, cross, data_gram = (
            np.empty((len(self.grids), q, q)),
            np.empty((n, q, w)),
            np.empty((n, w, w)),
        )
        alone = np.bincount(self.grid_of)[self.grid_of] == 1
        for grid in np.unique(self.grid_of[~alone]):
            z, data = self.on_grid(members := self.grids[grid])
            gram[grid], cross[members], data_gram[members] = z.T @ z, z.T @ data, data.mT @ data
        for members, rows in _equal_lengths(self.dataset, np.flatnonzero(alone)):
            z = self.basis(self.dataset.times[rows].ravel()).reshape(*rows.shape, q)
            data = self.columns[rows]
            if self.weights is not None:
                root = np.sqrt(self.weights[rows])[..., None]
                z, data = z * root, data * root
            gram[self.grid_of[members]] = z.mT @ z
            cross[members], data_gram[members] = z.mT @ data, data.mT @ data
        return gram, cross, data_gram

    @property
    def gram(self) -> Floats:
        """Z'Z of each grid, shape (grids, q, q)."""
        return self._products[0]

    @property
    def cross(self) -> Floats:
        """Z'W of each subject, shape (n, q, 1 + p)."""
        return self._products[1]

    @property
    def data_gram(self) -> Floats:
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
