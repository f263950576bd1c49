"""The three exact forms of the likelihood, and which subjects take which.

Shared grid: subjects reduce to a scatter matrix, at a cost that ignores their number.
Gaps: missing values become parameters, and the subjects share one Cholesky factor.
Irregular: each subject has a Cholesky factor of its own, of size q + p + 1.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from projclust_dash.arrays import Floats, Ints
from projclust_dash.data import Dataset
from projclust_dash.model.design import Design
from projclust_dash.model.options import distinct_times
from projclust_dash.model.parameters import Parameters

_SMALLEST_GRID = 6  # fewer subjects are cheaper one at a time
_LEAST_COVERAGE = 0.7  # with more missing, the imputed values slow the sampler
_MOST_MISSING = 10_000  # Stan keeps every draw of each one
MODE_BUDGET = 2_000_000  # entries of the irregular subjects' matrices, in the search for a mode


@dataclass(frozen=True, eq=False)
class SubjectSplit:
    """A split of the subjects between the forms."""

    grids: list[Ints]
    incomplete: Ints
    grid_times: Floats  # the times of the grid that the incomplete subjects are on
    irregular: Ints


def split_subjects(design: Design, *, gaps: bool = True) -> SubjectSplit:
    """The cheapest split. ``gaps=False`` avoids missing-value parameters, as a mode must."""
    dataset, grids, size = design.dataset, design.grids, design.basis.size
    grid_times: Floats = np.empty(0)
    incomplete: Ints = np.empty(0, dtype=np.int64)
    small = [members for members in grids if len(members) < max(2 * size, _SMALLEST_GRID)]
    if gaps and len(small) > 2 and design.weights is None:
        grid_times, incomplete = _incomplete_subjects(dataset, np.sort(np.concatenate(small)))
        if len(grid_times) > 8 * size:  # filling a long grid costs more than q x q factors
            grid_times, incomplete = grid_times[:0], incomplete[:0]
    taken = set(incomplete.tolist())
    rest = [members for members in grids if members[0] not in taken]
    irregular = [
        subject for members in rest if len(members) < _SMALLEST_GRID for subject in members
    ]
    return SubjectSplit(
        [members for members in rest if len(members) >= _SMALLEST_GRID],
        incomplete,
        grid_times,
        np.array(irregular, dtype=np.int64),
    )


def split_for_mode(design: Design) -> tuple[SubjectSplit, int]:
    """The split that the mode is found from, and how many subjects it holds.

    To bound time and memory, it keeps only a fixed random sample of many irregular subjects.
    """
    split = split_subjects(design, gaps=False)
    count = len(split.irregular)
    most = min(count, MODE_BUDGET // (design.basis.size + 1 + design.n_fixed) ** 2)
    kept = np.sort(np.random.default_rng(0).permutation(split.irregular)[:most])
    return replace(split, irregular=kept), design.dataset.n_subjects - count + most


def _incomplete_subjects(dataset: Dataset, candidates: Ints) -> tuple[Floats, Ints]:
    """The times that most candidates share, and the candidates that nearly fill them."""
    is_candidate = np.isin(np.arange(dataset.n_subjects), candidates)
    times, seen = np.unique(dataset.times[is_candidate.repeat(dataset.counts)], return_counts=True)
    grid_times = times[seen >= len(candidates) / 4]
    inside = np.add.reduceat(
        np.isin(dataset.times, grid_times), dataset.offsets[:-1], dtype=np.int64
    )
    incomplete = np.flatnonzero(
        is_candidate
        & (inside == dataset.counts)
        & (inside == distinct_times(dataset))
        & (inside >= _LEAST_COVERAGE * len(grid_times))
    )
    if (
        len(incomplete) < _SMALLEST_GRID
        or not 0 < (len(grid_times) - inside[incomplete]).sum() <= _MOST_MISSING
    ):
        return grid_times[:0], incomplete[:0]
    return grid_times, incomplete


def likelihood_data(design: Design, split: SubjectSplit, estimate: Parameters) -> dict[str, Any]:
    """Stan's data for the likelihood. ``estimate`` only centres and scales the missing values."""
    q = design.basis.size
    data = _grid_data(design, split.grids) | _gap_data(design, split, estimate)
    data |= _irregular_data(design, split.irregular)
    counted = (
        data["grid_rank"] * data["grid_count"].sum()
        + data["gap_rank"] * len(split.incomplete)
        + q * len(split.irregular)
    )
    seen = design.dataset.counts[
        np.concatenate([*split.grids, split.incomplete, split.irregular])
    ].sum()
    return data | {
        "q": q,
        "p": design.n_fixed,
        "sigma_floor": design.sigma_floor,
        "residual_count": float(seen + data["n_missing"] - counted),
    }


def _span(z: Floats) -> tuple[Floats, Floats]:
    """Orthonormal rows U that span Z's columns, and U Z."""
    left, values, _ = np.linalg.svd(z, full_matrices=False)
    span = left[:, values > 1e-12 * values[0]].T
    return span, span @ z


def _compress(rows: Floats) -> Floats:
    """Return the fewest rows that have the same cross-product as these."""
    _, values, right = np.linalg.svd(np.linalg.qr(rows, mode="r"), full_matrices=False)
    return (values[:, None] * right)[values >= 1e-13 * values[0]]


def _grid_data(design: Design, grids: list[Ints]) -> dict[str, Any]:
    q, w = design.basis.size, 1 + design.n_fixed
    bases: list[Floats] = []
    insides: list[Floats] = []
    outsides: list[Any] = [np.zeros((w, w))]
    for members in grids:
        z, data = design.on_grid(members)
        span, basis = _span(z)
        inside = span @ data
        bases.append(basis)
        insides.append(_compress(inside.reshape(len(members), -1)).reshape(-1, len(span), w))
        outsides.append(np.linalg.qr((data - span.T @ inside).reshape(-1, w), mode="r"))
    # Zero rows pad the grids to one size. Each adds -log sigma, which residual_count takes back.
    rank, width = max(map(len, bases), default=0), max(map(len, insides), default=0)
    padded_bases = np.zeros((len(grids), rank, q))
    padded_insides = np.zeros((len(grids), width, rank, w))
    for grid, (basis, scatter) in enumerate(zip(bases, insides, strict=True)):
        padded_bases[grid, : len(basis)] = basis
        padded_insides[grid, : len(scatter), : len(basis)] = scatter
    return {
        "n_grids": len(grids),
        "grid_rank": rank,
        "grid_width": width,
        "grid_count": np.array([float(len(members)) for members in grids]),
        "grid_basis": padded_bases,
        "grid_inside": padded_insides.reshape(len(grids), width * rank, w),
        "grid_outside": np.linalg.qr(np.vstack(outsides), mode="r"),
    }


def _gap_data(design: Design, split: SubjectSplit, estimate: Parameters) -> dict[str, Any]:
    z = (
        design.basis(split.grid_times)
        if len(split.incomplete)
        else np.empty((0, design.basis.size))
    )
    span, basis = _span(z) if len(z) else (np.empty((0, 0)), z)
    precision = np.linalg.inv(z @ estimate.covariance @ z.T + estimate.sigma**2 * np.eye(len(z)))
    columns = np.zeros((len(split.incomplete), len(z), 1 + design.n_fixed))
    columns[:, :, 1] = 1  # a missing row has the mean covariates; any choice is a mere shift
    if design.mean_curve:  # but one that follows the curve leaves it less tied to beta
        columns[:, :, 2 + design.dataset.covariates.shape[1] :] = z[:, 1:]
    missing = np.ones(columns.shape[:2], dtype=bool)
    centres, scales = [np.empty(0)], [np.empty(0)]
    for filled, absent, subject in zip(columns, missing, split.incomplete, strict=True):
        rows = design.dataset.rows(subject)
        seen = np.searchsorted(split.grid_times, design.dataset.times[rows])
        filled[seen], absent[seen] = design.columns[rows], False
        conditional = np.linalg.inv(precision[np.ix_(absent, absent)])
        centres.append(-conditional @ precision[absent] @ filled @ estimate.contrast)
        scales.append(np.sqrt(np.diag(conditional)))
    return {
        "n_incomplete": len(split.incomplete),
        "n_grid_times": len(z),
        "gap_rank": len(span),
        "n_missing": int(missing.sum()),
        "gap_basis": basis,
        "gap_span": span,
        "gap_columns": columns.reshape(-1, columns.shape[2]),
        "gap_source": 1 + missing.ravel() * missing.cumsum(),
        "missing_centre": np.concatenate(centres),
        "missing_scale": np.concatenate(scales),
    }


def _irregular_data(design: Design, subjects: Ints) -> dict[str, Any]:
    cross = design.cross[subjects]
    data_gram = design.data_gram[subjects] + np.eye(1 + design.n_fixed)  # keeps the factor defined
    products = np.block([[design.gram[design.grid_of[subjects]], cross], [cross.mT, data_gram]])
    return {"n_irregular": len(subjects), "irregular_products": (products + products.mT) / 2}
