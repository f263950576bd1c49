"""Replicate means: what the model expects of a new subject who shares only a band's effects."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from projclust_dash.arrays import Floats, Ints
from projclust_dash.clustering.conditional import (
    Stream,
    Subjects,
    carry,
    generator,
    spread_draws,
)
from projclust_dash.clustering.parallel import Runner, pieces
from projclust_dash.model import Band, Posterior
from projclust_dash.threads import serial_blas

MEAN_DRAWS = 200  # conditional means vary little between draws, so few are needed
MEAN_BUDGET = 400_000  # subjects x draws
INTERVAL_DRAWS = 400


@serial_blas()
def replicate_coefficients(
    posterior: Posterior, band: Band, runner: Runner | None = None
) -> Floats:
    """The posterior mean of G_.A G_A^-1 b_iA, shape (n, q): Z times it is the random part."""
    subjects = Subjects.of(posterior.design)
    count = min(MEAN_DRAWS, max(20, MEAN_BUDGET // subjects.shape[1]))
    numbers = spread_draws(posterior, 1 if posterior.quick else count)

    def work(piece: Sequence[int]) -> Floats:
        total = np.zeros(subjects.shape)
        for number in piece:
            draw = subjects.draw(posterior.draw(number))
            total += carry(draw.at.covariance, band) @ draw.effects[band.columns]
        return total

    totals = (runner or Runner()).map(work, pieces(numbers, max(1, len(numbers) // 10)))
    return np.ascontiguousarray((sum(totals, np.zeros(subjects.shape)) / len(numbers)).T)


def curves_at(posterior: Posterior, coefficients: Floats, times: Floats) -> Floats:
    """Curves at average covariates, in the user's units; shape (len(coefficients), len(times))."""
    standardised = posterior.mean.beta[0] + coefficients @ posterior.basis(times).T
    return posterior.design.scaling.original(standardised)


def at_observations(posterior: Posterior, coefficients: Floats) -> Floats:
    """Each subject's curve at its own times and covariates, in the user's units."""
    design = posterior.design
    result = design.columns[:, 1:] @ posterior.mean.beta
    for members in design.grids:
        times = design.dataset.times[design.dataset.rows(members[0])]
        rows = design.dataset.offsets[members, None] + np.arange(len(times))
        result[rows] += coefficients[members] @ design.basis(times).T
    return design.scaling.original(result)


@dataclass(frozen=True, eq=False)
class SubjectFit:
    """One subject's curves in the user's units, each of shape (len(times),)."""

    times: Floats
    full: Floats  # with every column
    replicate: Floats
    lower: Floats  # the replicate mean's 95% credible band
    upper: Floats


def subject_fit(
    posterior: Posterior, band: Band, coefficients: Floats, subject: int, times: Floats
) -> SubjectFit:
    """``coefficients`` is this subject's. Covariates are interpolated between its observations."""
    design, rng = posterior.design, generator(posterior, Stream.REPLICATE, subject)
    rows, z = design.dataset.rows(subject), design.basis(times)
    seen = design.dataset.times[rows]
    x = np.column_stack([np.interp(times, seen, column) for column in design.columns[rows, 1:].T])
    alone = Subjects.of(design, np.array([subject]))
    full, replicates = [], []
    with serial_blas():
        for number in spread_draws(posterior, INTERVAL_DRAWS):
            at = posterior.draw(number)
            full.append(x @ at.beta + z @ alone.draw(at).effects[:, 0])
            shared = alone.draw(at, rng.standard_normal(alone.shape)).effects[band.columns, 0]
            replicates.append(x @ at.beta + z @ (carry(at.covariance, band) @ shared))
    lower, upper = np.quantile(replicates, [0.025, 0.975], axis=0)
    curves = (np.mean(full, 0), x @ posterior.mean.beta + z @ coefficients, lower, upper)
    return SubjectFit(times, *map(design.scaling.original, curves))


def simulate_subjects(posterior: Posterior, like: Ints) -> list[Floats]:
    """New subjects from the model, at these subjects' times and covariates, in the user's units."""
    design, rng = posterior.design, generator(posterior, Stream.REPLICATE, 2**32)
    result = []
    for subject, number in zip(like, rng.integers(posterior.n_draws, size=len(like)), strict=True):
        at, rows = posterior.draw(int(number)), design.dataset.rows(subject)
        effects = rng.multivariate_normal(
            np.zeros(design.basis.size), at.covariance, method="eigh", check_valid="ignore"
        )
        mean = design.columns[rows, 1:] @ at.beta
        mean += design.basis(design.dataset.times[rows]) @ effects
        result.append(design.scaling.original(rng.normal(mean, at.sigma)))
    return result
