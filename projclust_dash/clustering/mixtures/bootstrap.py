"""The bootstrap likelihood ratio test of K classes against K - 1 (McLachlan 1987).

Cohorts are simulated from the fit with K - 1 normal classes, at the subjects' own times, and both
models are searched for in each, exactly as in the data. A test ends early once enough cohorts have
exceeded the data's ratio, which leaves its p-value valid (Besag and Clifford 1991).
"""

from collections.abc import Callable
from contextlib import closing
from functools import partial

import numpy as np

from projclust_dash.clustering.conditional import evidence_among
from projclust_dash.clustering.mixtures.constants import EXCEEDING, REPLICATES
from projclust_dash.clustering.mixtures.membership import Solution
from projclust_dash.clustering.mixtures.mixture import Mixture
from projclust_dash.clustering.mixtures.model import ClassModel
from projclust_dash.clustering.mixtures.parts.effects import NormalEffects
from projclust_dash.clustering.mixtures.refitting import search_of
from projclust_dash.clustering.mixtures.table import Fit, PValues
from projclust_dash.clustering.parallel import Runner
from projclust_dash.clustering.streams import Stream, generator
from projclust_dash.model import Posterior
from projclust_dash.model.evidence.source import EvidenceSource
from projclust_dash.numerics.threads import serial_blas


def _tested(solution: Solution) -> Fit:
    """The row that is shown or, if that has one class, the best with two."""
    return solution.fit if solution.fit.k > 1 else solution.table.at(2)


def rows_to_test(solution: Solution) -> list[tuple[int, str]]:
    """Each K and covariance, up to one class more than the row that is shown has."""
    view, largest = solution.view, min(solution.fit.k + 1, solution.table.largest_k)
    # Events, effects by class, degrees and nesting are not simulated.
    if view.events or view.by_class or solution.fit.mixture.degrees or view.nested:
        return []
    return [(k, _tested(solution).covariance) for k in range(2, largest + 1)]


def p_values(
    posterior: Posterior,
    solution: Solution,
    *,
    progress: Callable[[float, str], None] | None = None,
    cores: int | None = None,
) -> PValues:
    """Test each of ``rows_to_test``."""
    rows = rows_to_test(solution)

    def report(k: int, share: float) -> None:
        if progress:
            progress((k - 2 + share) / len(rows), f"Testing {k} classes against {k - 1}")

    return {
        row: p_value(posterior, solution, row[0], partial(report, row[0]), cores) for row in rows
    }


@serial_blas()
def p_value(
    posterior: Posterior,
    solution: Solution,
    k: int,
    progress: Callable[[float], None] | None = None,
    cores: int | None = None,
) -> float:
    """Test k classes against k - 1, in the shape of the row that is shown."""
    view, source = solution.view, evidence_among(posterior, solution.subjects)

    def ratio(evidence: EvidenceSource) -> tuple[float, Mixture]:
        search = search_of(evidence, view, view.of(evidence), solution.table.options)
        fewer, more = search.pair(k, _tested(solution).shape)
        return more.log_likelihood - fewer.log_likelihood, fewer.mixture

    def simulated(number: int) -> float:
        rng = generator(posterior, Stream.NULL_COHORT, k * REPLICATES + number)
        return ratio(_cohort(posterior, solution, null, model, rng))[0]

    (observed, null), exceeding = ratio(source), 0
    model = null.model(view.of(source))
    with closing(Runner(cores, progress=progress).map(simulated, range(REPLICATES))) as ratios:
        for count, value in enumerate(ratios, 1):
            exceeding += value >= observed
            if exceeding == EXCEEDING:
                return exceeding / count
    return (exceeding + 1) / (REPLICATES + 1)


def _cohort(
    posterior: Posterior,
    solution: Solution,
    null: Mixture,
    model: ClassModel,
    rng: np.random.Generator,
) -> EvidenceSource:
    """Draw every subject's class, effects and values from a mixture, each by its own part."""
    assert isinstance(model.effects, NormalEffects) and not model.events
    at, subjects = null.parameters, solution.subjects
    means, covariances = null.effects(solution.view, posterior.mean.covariance)
    classes = model.membership.simulate(at, len(subjects), rng)
    effects = model.effects.simulate(means, covariances, classes, rng)
    return model.curves.simulate(at, posterior, subjects, classes, effects, rng)
