"""Which subjects are like none of the classes, as one whose values are in another unit is.

The chances of the classes sum to 1 however far a subject is from all of them. So each subject's
log likelihood in a class is set against that of members simulated at its own times. Twice the
shortfall, plus its number of values, is its misfit: chi-squared for normal values, and nearly so
for others. Real subjects have heavier tails than any model, so a subject must also fit far worse
than the fitted ones do.

The classes are the mixture's best, which every method finds, and the whole curve counts. So the
flag does not depend on the method or on K.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.special import chdtri

from projclust_dash.arrays import Floats
from projclust_dash.clustering import Result
from projclust_dash.clustering.classes import best_classes
from projclust_dash.data import Dataset
from projclust_dash.findings.quantities import Note
from projclust_dash.model.design import Design
from projclust_dash.model.evidence.residuals import DesignEvidence
from projclust_dash.model.evidence.stacked import LOOSE, Stacked
from projclust_dash.model.outcome import Outcome
from projclust_dash.model.parameters import GeneralParameters
from projclust_dash.model.student import weight_terms
from projclust_dash.numerics.threads import serial_blas
from projclust_dash.writing.notes import worded

COLUMN = "like_no_class"
RARE = 1e-5  # the chance that a member of a class passes the bar, if the model is right
# A subject's misfit must also be this many times what all but 1% of the fitted subjects keep under.
# Their greatest would not do, since one stray among them would then hide every other.
MARGIN, USUAL = 2.0, 0.99
FITTED = 1000  # subjects at most, which is enough to find that 1%
# Most subjects are cleared by a few simulations. With the larger number, chance adds only a fifth
# of its standard deviation to the misfit of the rest.
FEW_SIMULATIONS, SIMULATIONS, CLEARED = 2, 24, 0.01
_LEAST_VARIANCE = 1e-8  # keeps invertible the covariance of a class that has no spread


@serial_blas()
def like_no_class(result: Result, dataset: Dataset) -> np.ndarray:
    """Whether each of these subjects is far from every class."""
    counts = sum(outcome.counts for outcome in dataset.outcomes)
    doubtful = np.flatnonzero(_misfits(result, dataset, FEW_SIMULATIONS) > chdtri(counts, CLEARED))
    excess = np.zeros(dataset.n_subjects)
    if len(doubtful):
        excess[doubtful] = _excess(result, dataset.take(doubtful))
    if not (excess > 1).any():
        return excess > 1
    fitted = result.posterior.dataset
    some = np.unique(np.linspace(0, fitted.n_subjects - 1, FITTED).astype(np.int64))
    usual = np.quantile(_excess(result, fitted.take(some)), USUAL, method="lower")
    return excess > max(1.0, MARGIN * float(usual))


def unlike_note(subjects: Sequence[str], marked: np.ndarray) -> str:
    """A warning that names the marked subjects, or an empty string if there are none."""
    names = [subjects[i] for i in np.flatnonzero(marked).tolist()]
    return worded([Note.of("like_no_class", subjects=names)])[0] if names else ""


def _excess(result: Result, dataset: Dataset) -> Floats:
    """Each subject's misfit, over the bar for its number of values."""
    counts = sum(outcome.counts for outcome in dataset.outcomes)
    return _misfits(result, dataset, SIMULATIONS) / chdtri(counts, RARE)


def _misfits(result: Result, dataset: Dataset, simulations: int) -> Floats:
    """Each subject's misfit to the class that suits it best."""
    source, classes = result.posterior.evidence_of(dataset), best_classes(result)
    assert isinstance(source, DesignEvidence)
    data, rng = source.likelihood()[0], np.random.default_rng(0)
    least = np.full(data.n, np.inf)
    for number, (mean, covariance) in enumerate(zip(*classes.effects, strict=True)):
        variances, axes = np.linalg.eigh(covariance)
        outcomes = classes.outcomes(number)
        at = classes.parameters(axes * variances.clip(_LEAST_VARIANCE) @ axes.T, number)
        members = (_members(data, outcomes, at, mean, rng) for _ in range(simulations))
        expected = sum(_log_likelihoods(each, at, mean) for each in members) / simulations
        # A likelihood that could not be found is NaN, and fmin passes over it.
        least = np.fmin(least, 2 * (expected - _log_likelihoods(data, at, mean)))
    return least + np.bincount(data.owners, minlength=data.n)


def _members(
    data: Stacked,
    outcomes: Sequence[Outcome],
    at: GeneralParameters,
    mean: Floats,
    rng: np.random.Generator,
) -> Stacked:
    """Members of a class, simulated at these subjects' times and covariates."""
    effects, parts = rng.multivariate_normal(mean, at.covariance, data.n, method="cholesky"), []
    for outcome, part in zip(outcomes, data.design.parts, strict=True):
        eta = part.offset + part.columns[:, 1:] @ outcome.beta
        eta += (part.z * effects[part.dataset.owners, outcome.effects]).sum(1)
        drawn = part.simulated(eta, outcome.parameters, rng)
        parts.append(replace(part, dataset=drawn, weights=None))
    return Stacked(Design.of_parts(parts))


def _log_likelihoods(data: Stacked, at: GeneralParameters, mean: Floats) -> Floats:
    values = data.expanded(at, data.origin(), LOOSE, mean)[0] + data.constants(at.family)[0]
    for part in data.design.parts:
        if part.weights is not None:  # Student-t noise, under which a wild value still costs
            each = np.log(part.weights) / 2 + weight_terms(part.weights)
            values += np.bincount(part.dataset.owners, each, data.n)
    return values
