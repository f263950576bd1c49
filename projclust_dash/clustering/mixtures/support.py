"""What the mixture says of a band: which classes fit best, and whether gaps part them."""

from dataclasses import dataclass, field, replace
from itertools import compress
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from projclust_dash.arrays import Floats, Ints
from projclust_dash.clustering.conditional import evidence_among
from projclust_dash.clustering.mixtures import constants as tuned
from projclust_dash.clustering.mixtures.imputations import averaged, differing_copies
from projclust_dash.clustering.mixtures.mixture import Mixture
from projclust_dash.clustering.mixtures.noise import noise_ratio
from projclust_dash.clustering.mixtures.options import ClassOptions
from projclust_dash.clustering.mixtures.refitting import search_of
from projclust_dash.clustering.mixtures.table import Fit, Table
from projclust_dash.clustering.mixtures.valleys import Grouping, grouping
from projclust_dash.clustering.mixtures.views import (
    BandView,
    Sample,
    mean_information,
    model_terms,
    views_of,
)
from projclust_dash.clustering.neighbours.bridges import bridges
from projclust_dash.clustering.parallel import Runner
from projclust_dash.clustering.scores import rand_indices
from projclust_dash.clustering.terms import coded
from projclust_dash.data import Dataset
from projclust_dash.data.events import Events, read_events
from projclust_dash.data.leaving import leaving
from projclust_dash.errors import InputError
from projclust_dash.findings.classes import Structure
from projclust_dash.model import Band, Posterior
from projclust_dash.model.checks.populations import LatentClass
from projclust_dash.model.checks.weights import effective_size, outweighing
from projclust_dash.model.evidence.source import Evidence
from projclust_dash.model.options import is_dense
from projclust_dash.model.verdict import Verdict
from projclust_dash.numerics.threads import serial_blas

_NEGLIGIBLE = 0.005  # the weight of a row below which its classes are not worth joining
_LISTED = 9  # the support is given for at least this many groups, if there are the subjects
_UNCHECKED = Verdict("provisional", "The model has not been checked yet.")
# Each fit's check under the classes of its whole curve, so that a narrower band need not find them
_whole_checks: WeakKeyDictionary[Posterior, Verdict] = WeakKeyDictionary()


@dataclass(frozen=True, eq=False)
class Support:
    view: BandView
    table: Table
    grouping: Grouping  # of the best row's classes
    shares: Floats  # the support for 1, 2, ... groups, which sums to 1
    partition: Ints  # the group of each subject that was searched
    doubt: float  # the support for rows that have a clear valley
    too_noisy: bool = False  # whether noise swamps every way in which the curves differ
    noise_ratio: float = 1.0  # the noise of the noisiest tenth of subjects over the steadiest's
    views: int = 1  # how many were searched
    rough: bool = False  # whether it is only a sketch from few starts
    subjects: Ints = field(default_factory=lambda: np.empty(0, np.int64))  # who was searched
    strays: tuple[str, ...] = ()  # those that were set aside, by name
    check: Verdict = _UNCHECKED  # whether the model suits the data, given the classes
    design_effect: float = 1.0  # how many of the searched subjects count as one, by their weights
    lacking: tuple[str, ...] = ()  # the columns that the incomplete subjects lack
    nesting: float = 1.0  # and the same by their being nested in others
    too_coarse: bool = False  # whether subjects give so few answers that their patterns make gaps
    outweighing: str = ""  # the words for any subjects whose weights dominate
    timing_varies: bool = False  # whether subjects who differ in timing bridge the groups
    # Where some effects do not vary within a class, the same search with all of them varying. Such
    # classes can be slices of one population, so the verdict on gaps is always this one's.
    growth: "Support | None" = None
    incomplete: int = 0  # how many subjects were not searched, for want of a predictor

    @property
    def unsuited(self) -> str:
        """How the family fails to suit the values, where that can make false groups."""
        return self.check.unsuited

    @property
    def mixture(self) -> Mixture:
        return self.table.best.mixture

    @property
    def k(self) -> int:
        """The number of groups."""
        return self.growth.k if self.growth else self.grouping.k

    @property
    def n_subjects(self) -> int:
        return len(self.partition)

    @property
    def effective_subjects(self) -> int:
        """How many independent subjects of equal weight would say as much."""
        return round(self.n_subjects / self.design_effect / self.nesting)

    @property
    def too_few(self) -> bool:
        return self.effective_subjects < tuned.ENOUGH_SUBJECTS

    @property
    def outweighed(self) -> bool:
        """Whether a few subjects' weights bar a verdict. They can hide a gap or make one."""
        return bool(self.outweighing) and (self.too_few or not self._parted)

    @property
    def _parted(self) -> bool:
        """Whether a clear valley parts the subjects."""
        clear = self.k > 1 and self.grouping.depth >= tuned.CLEAR
        return clear and self.shares[0] < tuned.LITTLE_SUPPORT

    @property
    def doubted(self) -> bool:
        """Whether there are several classes, which may come of something that they do not model."""
        return (bool(self.unsuited) or self.too_coarse or self.timing_varies) and self.mixture.k > 1

    @property
    def structure(self) -> Structure:
        """Whether there are distinct groups."""
        if self.growth:
            return self.growth.structure
        if self.table.unresolved or self.doubted or self.outweighed:
            return "unclear"
        if self.k > 1:
            return "groups" if self._parted else "unclear"
        return (
            "unclear"
            if self.doubt >= tuned.SOME_DOUBT or self.too_few or self.too_noisy
            else "none"
        )

    @property
    def class_structure(self) -> Structure:
        """Whether there are distinct groups, overlapping classes, or one population."""
        if self.growth:
            own: Structure = "overlapping" if self.mixture.k > 1 else "none"
            structure = self.growth.class_structure
            return structure if structure in ("groups", "unclear") else own
        if self.structure == "groups" or self.table.unresolved or self.doubted:
            return self.structure
        if self.too_few or self.too_noisy or self.outweighed:
            return "unclear"
        return "overlapping" if self.mixture.k > 1 else "none"


def _searched_subjects(posterior: Posterior, band: Band, complete: np.ndarray) -> Ints:
    """All who are marked, or a random sample of many that does not depend on the seed."""
    source, width = posterior.evidence, len(posterior.columns(band))
    most = tuned.SEARCHED_ENTRIES // (width * (1 if source.shared else width))
    most = min(max(most, tuned.FEWEST_SEARCHED), tuned.MOST_SEARCHED)
    if source.exact and width == source.shape[0] <= tuned.NARROW:
        most = tuned.SEARCHED_WHOLE
    shuffled = np.random.default_rng(0).permutation(source.shape[1])
    return np.sort(shuffled[complete[shuffled]][:most])


@serial_blas()
def find_support(
    posterior: Posterior,
    band: Band,
    runner: Runner | None = None,
    options: ClassOptions | None = None,
    *,
    rough: bool = False,
) -> Support:
    """Search each view of the band's evidence, at the posterior mean of the parameters.

    ``rough`` gives a sketch from few starts and normal effects only, to show in the meantime.
    """
    runner, options = runner or Runner(), options or ClassOptions()
    terms = [coding for own in model_terms(posterior.dataset, options) for coding in own]
    known = np.isfinite(coded(posterior.dataset, terms))
    complete = np.asarray(known.all(1))
    subjects = _searched_subjects(posterior, band, complete)
    found = _search(posterior, band, subjects, runner, options, rough)
    if found.view.varying is not None:
        growth = find_support(posterior, band, runner, options.as_growth_mixture(), rough=rough)
        borrowed: dict[str, Any] = {"shares": growth.shares, "check": growth.check}
        borrowed |= {"incomplete": growth.incomplete, "lacking": growth.lacking}
        return replace(found, **borrowed, growth=growth)
    # One stray subject can claim a class in every row, and so bar them all from being chosen.
    if strays := list(found.table.strays):
        again = _search(posterior, band, np.delete(subjects, strays), runner, options, rough)
        if again.mixture.k > found.mixture.k:
            found = replace(
                again, strays=tuple(posterior.dataset.subjects[i] for i in subjects[strays])
            )
    if found.structure == "groups" and not found.view.narrow and is_dense(posterior.dataset):
        links = bridges(posterior, band, found.subjects, found.partition)
        found = replace(found, timing_varies=links.by_timing)
    check = _check(posterior, band, found, runner)
    lacking = dict.fromkeys(each.column for each in compress(terms, np.sum(~known, axis=0)))
    return replace(found, check=check, incomplete=int(np.sum(~complete)), lacking=tuple(lacking))


def _check(posterior: Posterior, band: Band, found: Support, runner: Runner) -> Verdict:
    """Classes can fail a check of one population, which is then repeated under them.

    They are those of the whole curve, since a family suits the values in every band or in none.
    Whether the normal family suits is judged from the values alone, so classes cannot change that.
    """
    if not posterior.check.advice or posterior.evidence.exact:
        return posterior.check
    if found.rough:
        return _whole_checks.get(posterior, posterior.check)
    if band != (whole := posterior.basis.band()):
        return _whole_checks.get(posterior) or find_support(posterior, whole, runner).check
    check = _check_under(posterior, found.view, found.mixture)
    if found.table.options == ClassOptions():
        _whole_checks[posterior] = check
    return check


def _check_under(posterior: Posterior, view: BandView, mixture: Mixture) -> Verdict:
    """Whether the model suits the data, if the subjects are in these classes."""
    if mixture.k == 1:
        return posterior.check
    at = posterior.mean_parameters
    means, covariances = mixture.effects(view, at.covariance)
    if mixture.has_family:
        at = at._replace(beta=mixture.parameters["beta"][0], family=mixture.parameters["family"][0])
    each = (at._replace(covariance=covariance) for covariance in covariances)
    return posterior.check_under(list(map(LatentClass, mixture.shares, means, each)))


def joint_events(dataset: Dataset, columns: int, options: ClassOptions) -> Events | None:
    """The events of a joint model on this many columns, if the options ask for one."""
    if options.joint is None:
        return None
    if columns > tuned.NARROW:
        raise InputError(
            f"A joint model takes up to {tuned.NARROW} columns of all outcomes together, and this "
            f"band has {columns}. Choose a narrower band, or a smaller basis."
        )
    events = read_events(dataset, options.joint) if options.joint.time else leaving(dataset)
    for cause in events.causes:
        if (count := int(cause.happened.sum())) < tuned.FEWEST_EVENTS:
            raise InputError(
                f"A joint model needs at least {tuned.FEWEST_EVENTS} events, and {count} subjects "
                f"have this one ({cause.words}). Choose another event, or fit the classes without "
                "one."
            )
    return events


def _search(
    posterior: Posterior,
    band: Band,
    subjects: Ints,
    runner: Runner,
    options: ClassOptions,
    rough: bool,
) -> Support:
    source, columns = evidence_among(posterior, subjects), posterior.columns(band)
    copies = () if rough else differing_copies(posterior, options)
    views = views_of(
        source,
        columns,
        len(columns) // band.width,
        joint_events(posterior.dataset, len(columns), options),
        options,
    )

    def search(seen: tuple[BandView, Sample], runner: Runner) -> Support:
        table = search_of(source, *seen, options, rough=rough).table(runner)
        others = []
        for copy in copies:
            own = evidence_among(copy, subjects)
            view = seen[0]._replace(events=joint_events(copy.dataset, len(columns), options))
            others.append(
                search_of(own, view, view.of(own), options).table(runner, table.largest_k)
            )
        found = _support(*seen, averaged(table, others) if others else table)
        return replace(found, nesting=seen[1].nesting)

    if len(views) == 1:
        found = search(views[0], runner)
    else:
        alone = Runner(1, runner.abandoned)
        found = _consensus(list(runner.map(lambda seen: search(seen, alone), views)))
    weights = posterior.evidence.weights
    return replace(
        found,
        too_noisy=_too_noisy(source.central(), columns),
        too_coarse=_too_coarse(posterior),
        noise_ratio=noise_ratio(views[0][1]) if found.view.has_residuals else 1.0,
        views=len(views),
        rough=rough,
        subjects=subjects,
        design_effect=1.0 if weights is None else _design_effect(weights, subjects),
        outweighing="" if weights is None else outweighing(posterior.dataset),
    )


def _design_effect(weights: Floats, searched: Ints) -> float:
    """A sample counts as no more than its cohort, whose heaviest subjects it may have missed."""
    return len(searched) / min(effective_size(weights[searched]), effective_size(weights))


def joined(view: BandView, sample: Sample, table: Table, fit: Fit) -> Grouping:
    """Join a row's classes wherever no valley parts them. Slices never count as parted."""
    if view.varying is not None:
        return Grouping(np.zeros(fit.k, np.int64), 0.0, 0.0)
    return grouping(view, sample, fit.mixture, table.is_decisive(fit))


def _support(view: BandView, sample: Sample, table: Table) -> Support:
    """Each number of groups has the weight of the best row that holds that many."""
    best, groupings = table.best, dict[Fit, Grouping]()
    shares = np.zeros(max(table.largest_k, min(_LISTED, sample.n // tuned.SMALLEST)))
    total = doubt = 0.0
    for fit in {best, *(table.at(k + 1) for k in range(table.largest_k))}:
        weight, count = table.weight(fit), fit.k
        if weight > _NEGLIGIBLE:
            groupings[fit] = joined(view, sample, table, fit)
            count = groupings[fit].k
            doubt += weight if groupings[fit].depth >= tuned.CLEAR else 0
        total, shares[count - 1] = total + weight, max(shares[count - 1], weight)
    partition = groupings[best].group_of[best.mixture.membership(sample).argmax(0)]
    return Support(view, table, groupings[best], shares / shares.sum(), partition, doubt / total)


def _consensus(answers: list[Support]) -> Support:
    """The view whose groups agree best with the other views'.

    A view that shows a clear valley outranks those that miss it. Half of the support is the chosen
    view's own, and half is every view's.
    """
    unresolved = any(answer.table.unresolved for answer in answers)
    deepest = max(answer.grouping.depth for answer in answers)
    if deepest >= tuned.CLEAR:
        answers = [each for each in answers if each.grouping.depth >= max(tuned.CLEAR, deepest / 2)]
    several, chosen = [answer for answer in answers if answer.k > 1], answers[0]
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
    shares: Floats = np.zeros(max(len(answer.shares) for answer in answers))
    for answer in [chosen] * len(answers) + answers:
        shares[: len(answer.shares)] += answer.shares / (2 * len(answers))
    if shares.argmax() != chosen.shares.argmax():
        shares = chosen.shares
    return replace(chosen, shares=shares, table=replace(chosen.table, unresolved=unresolved))


def _too_noisy(evidence: Evidence, columns: Ints) -> bool:
    """Whether noise swamps every way in which whole curves differ. A quiet band is just quiet."""
    if len(columns) < len(evidence.covariance):
        return False
    signal = np.linalg.eigvals(evidence.covariance @ mean_information(evidence)).real.max()
    return bool(signal < tuned.LEAST_SIGNAL)


def _too_coarse(posterior: Posterior) -> bool:
    """Whether a typical subject has only a few possible patterns of answers, with gaps between."""
    if posterior.evidence.exact:
        return False
    outcomes = posterior.dataset.outcomes
    logs = sum(each.counts * np.log(len(np.unique(each.values))) for each in outcomes)
    return bool(np.median(logs) < np.log(tuned.FEWEST_PATTERNS))
