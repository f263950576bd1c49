"""Are there distinct groups in a band, and how many?"""

from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

import numpy as np
from scipy.special import softmax

from projclust_dash.arrays import Floats, Ints
from projclust_dash.clustering.mixtures.mixture import (
    FULL_SHAPES,
    SHAPES,
    SMALLEST,
    Mixture,
    candidates,
    start_spaces,
)
from projclust_dash.clustering.mixtures.scoring import best_of_each
from projclust_dash.clustering.mixtures.valleys import CLEAR, Grouping, grouping
from projclust_dash.clustering.mixtures.views import (
    NARROW,
    Sample,
    View,
    mean_information,
    views_of,
)
from projclust_dash.clustering.parallel import Runner
from projclust_dash.clustering.scores import rand_indices
from projclust_dash.clustering.streams import Stream, generator, sample_subjects
from projclust_dash.model import Band, Posterior
from projclust_dash.model.evidence.source import Evidence, EvidenceSource
from projclust_dash.threads import serial_blas

Structure = Literal["groups", "unclear", "none"]

MOST_COMPONENTS = 9
SEARCHED = (1000, 5000)  # the fewest and most subjects that a large cohort is cut to
DECISIVE = 10  # a fall in BIC from one component
NEGLIGIBLE = 0.005  # support below which a mixture's components are not worth joining
ENOUGH_SUBJECTS = 30  # with fewer, finding no groups says little
LEAST_SIGNAL = 0.5  # variance between subjects over that of noise, in the best direction


@dataclass(frozen=True, eq=False)
class Support:
    """The mixture's answer for one band."""

    shares: Floats  # the support for 1, 2, ... groups, which sums to 1
    structure: Structure
    view: View
    mixture: Mixture  # the best one with the best supported number of groups
    group_of: Ints  # each component's group
    depth: float  # of the clearest valley
    weakest: float  # and of the faintest, between any two groups
    partition: Ints  # of the subjects that were searched
    too_noisy: bool

    @property
    def k(self) -> int:
        return int(self.group_of.max()) + 1

    @property
    def n_subjects(self) -> int:
        return len(self.partition)

    @property
    def too_few(self) -> bool:
        return self.n_subjects < ENOUGH_SUBJECTS


class _Answer(NamedTuple):
    """What the search of one view found."""

    view: View
    shares: Floats
    mixture: Mixture
    grouping: Grouping
    partition: Ints
    clear: float  # the support for mixtures that have a clear valley


def searched_subjects(posterior: Posterior, band: Band) -> EvidenceSource:
    """Everyone, or a random sample of a large cohort."""
    width = len(posterior.columns(band))
    most = int(np.clip(60_000 // (width * (1 if posterior.evidence.shared else width)), *SEARCHED))
    if posterior.dataset.n_subjects <= most:
        return posterior.evidence
    return posterior.evidence_of(sample_subjects(posterior, most))


@serial_blas()
def find_support(posterior: Posterior, band: Band, runner: Runner | None = None) -> Support:
    """Search each view of the band's evidence, at the posterior mean of the parameters."""
    runner, source = runner or Runner(), searched_subjects(posterior, band)
    evidence = source.central()
    views = views_of(evidence, posterior.columns(band), len(posterior.columns(band)) // band.width)
    n = views[0][1].n
    ks = range(1, max(1, min(MOST_COMPONENTS, n // SMALLEST)) + 1)
    spaces = [start_spaces(sample) for _, sample in views]

    def fit_candidates(task: tuple[int, int]) -> list[Mixture]:
        (view, sample), k = views[task[0]], task[1]
        rng = generator(posterior, Stream.MIXTURE_STARTS, k)
        found = candidates(sample, spaces[task[0]], FULL_SHAPES if view.rotated else SHAPES, k, rng)
        return [each for each in found if k == 1 or each.sizes.min() >= SMALLEST - 0.5]

    found = iter(
        list(runner.map(fit_candidates, [(view, k) for view in range(len(views)) for k in ks]))
    )
    answers = [
        _answer(*view, best_of_each([next(found) for _ in ks], source, *view, runner), len(ks))
        for view in views
    ]
    answer, shares = _consensus(answers)
    too_noisy = _too_noisy(evidence, posterior.columns(band))
    support = Support(
        shares,
        "unclear",
        answer.view,
        answer.mixture,
        *answer.grouping,
        answer.partition,
        too_noisy,
    )
    if support.k > 1:
        clear = support.depth >= CLEAR and answer.shares[0] < 0.05
        return replace(support, structure="groups") if clear else support
    sure = answer.clear < 0.1 and not support.too_few and not too_noisy
    return replace(support, structure="none") if sure else support


def _answer(view: View, sample: Sample, mixtures: list[Mixture], largest: int) -> _Answer:
    """Each mixture lends its weight, exp(-BIC / 2), to the number of groups that it holds."""
    bics = np.array([mixture.bic(sample.n) for mixture in mixtures])
    weights, shares, clear = softmax(-bics / 2), np.zeros(largest), 0.0
    found: dict[int, tuple[Mixture, Grouping]] = {}
    for position in np.argsort(bics):
        mixture, count = mixtures[position], mixtures[position].k
        if weights[position] > NEGLIGIBLE:
            joined = grouping(
                sample, mixture, bics[0] - bics[position] > DECISIVE, len(view.columns) > NARROW
            )
            found.setdefault(count := joined.k, (mixture, joined))
            clear += weights[position] * (joined.depth >= CLEAR)
        shares[count - 1] += weights[position]
    mixture, joined = found[int(shares.argmax()) + 1]
    return _Answer(
        view, shares, mixture, joined, joined.group_of[mixture.membership(sample).argmax(0)], clear
    )


def _consensus(answers: list[_Answer]) -> tuple[_Answer, Floats]:
    """The answer that agrees best with the other views', and the support for each K.

    Half of the support is that answer's own, and half is every view's. A view that shows a clear
    valley outranks those that miss it.
    """
    deepest = max(answer.grouping.depth for answer in answers)
    if deepest >= CLEAR:
        answers = [answer for answer in answers if answer.grouping.depth >= max(CLEAR, deepest / 2)]
    several = [answer for answer in answers if answer.grouping.k > 1]
    chosen = answers[0]
    if 2 * len(several) >= len(answers):
        partitions = np.array([answer.partition for answer in several])
        chosen = max(
            several,
            key=lambda each: (
                round(rand_indices(partitions, each.partition)[1].sum(), 9),
                each.grouping.depth,
            ),
        )
    elif several:
        chosen = max(answers, key=lambda each: each.shares[0])
    shares = (chosen.shares + np.mean([answer.shares for answer in answers], axis=0)) / 2
    return chosen, shares if shares.argmax() == chosen.shares.argmax() else chosen.shares


def _too_noisy(evidence: Evidence, columns: Ints) -> bool:
    """Whether noise swamps every way in which whole curves differ. A quiet band is just quiet."""
    if len(columns) < len(evidence.covariance):
        return False
    signal = np.linalg.eigvals(evidence.covariance @ mean_information(evidence)).real.max()
    return bool(signal < LEAST_SIGNAL)
