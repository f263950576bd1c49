"""A band's evidence, in the coordinates that a mixture is fitted in."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from projclust_dash.arrays import Floats, Ints
from projclust_dash.clustering import nesting
from projclust_dash.clustering.conditional import band_terms, with_effects
from projclust_dash.clustering.mixtures.blocks import Sharing, Values
from projclust_dash.clustering.mixtures.constants import NARROW, NEAR, VIEW_SHARES, WIDEST
from projclust_dash.clustering.mixtures.fit import em
from projclust_dash.clustering.mixtures.kernels.expectation import Data, Expected
from projclust_dash.clustering.mixtures.model import ClassModel
from projclust_dash.clustering.mixtures.options import ClassOptions
from projclust_dash.clustering.mixtures.parts.curves import EvidenceCurves
from projclust_dash.clustering.mixtures.parts.effects import NormalEffects
from projclust_dash.clustering.mixtures.parts.event import Hazard
from projclust_dash.clustering.mixtures.parts.families import FamilyCurves
from projclust_dash.clustering.mixtures.parts.membership import PredictedShares, Shares
from projclust_dash.clustering.terms import NO_TERMS, Coding, Terms, coded, codings_of
from projclust_dash.data import Dataset
from projclust_dash.data.events import Events
from projclust_dash.model.evidence.residuals import DesignEvidence
from projclust_dash.model.evidence.source import (
    Evidence,
    EvidenceSource,
    Residuals,
    pack,
    triangle_index,
)


class Shape(NamedTuple):
    """Whether each class has its own covariance and noise, and whether covariances are diagonal."""

    own: bool = False
    diagonal: bool = False
    own_noise: bool = False

    @property
    def covariance(self) -> str:
        name = "own" if self.own else "common"
        return f"{name} diagonal" if self.diagonal else name

    @property
    def noise(self) -> str:
        return "own" if self.own_noise else "common"


class Powers(NamedTuple):
    """Each direction's column of the basis, and where a class's mean of that column is 0."""

    columns: Ints
    zeros: Floats

    def free(self, degrees: tuple[int, ...]) -> np.ndarray:
        """Mark the means that classes of these degrees have; shape (k, d)."""
        return self.columns <= np.array(degrees)[:, None]


@dataclass(frozen=True, eq=False)
class Sample:
    """Subjects as the kernels take them. Each direction's noise has a variance of about 1."""

    score: Floats  # (d, n)
    information: Floats  # (d (d + 1) / 2, n), or one column where it is shared
    residuals: Residuals  # of no outcome, unless the noise and the covariates are to be refitted
    covariance: Floats  # G, (d, d)
    effects: Floats  # conditional means under G, (n, d)
    outcomes: int = 1  # each has a leading direction of its own, usually its level
    family: FamilyCurves | None = None  # for the whole curve of outcomes that are not normal
    events: tuple[Hazard, ...] = ()  # in a joint model
    sampling: Floats | None = None  # the subjects' sampling weights, with a mean of 1
    parents: Ints | None = None  # what each subject is nested in
    varying: np.ndarray | None = None  # marks the directions that vary within a class, if not all
    predictors: Terms = NO_TERMS  # of membership
    by_class: np.ndarray | None = None  # marks the covariates whose effects differ by class
    powers: Powers | None = None  # of a whole curve, for classes whose degrees are limited

    @property
    def has_effects(self) -> bool:
        """Whether anything varies within a class."""
        return self.varying is None or bool(self.varying.any())

    @cached_property
    def weights(self) -> Floats:
        return np.ones(self.n) if self.sampling is None else self.sampling

    @property
    def design_effect(self) -> float:
        """The subjects over their effective number, by their weights (Kish 1965) and nesting."""
        return float(np.mean(self.weights**2)) * self.nesting

    @cached_property
    def nesting(self) -> float:
        if self.parents is None:
            return 1.0
        points = self.effects @ np.linalg.cholesky(self.typical_information)
        return nesting.design_effect(points, self.weights, self.parents)

    @cached_property
    def curves(self) -> EvidenceCurves:
        return EvidenceCurves(Data(self.score, self.information, self.residuals))

    @cached_property
    def _models(self) -> dict[tuple[Shape, bool, tuple[int, ...]], ClassModel]:
        return {}

    def model(self, shape: Shape, by_em: bool = False, degrees: tuple[int, ...] = ()) -> ClassModel:
        """The model of these subjects. ``by_em`` keeps to the evidence, with no further part."""
        if (key := (shape, by_em, degrees)) not in self._models:
            family, events = (None, ()) if by_em else (self.family, self.events)
            noise, covariances = (
                Sharing.PER_CLASS if own else Sharing.SHARED for own in (shape.own_noise, shape.own)
            )
            curves = family or EvidenceCurves(
                self.curves.data, noise, None if by_em else self.by_class
            )
            effects = NormalEffects(
                curves,
                self.typical_information,
                covariances,
                diagonal=shape.diagonal,
                varying=self.varying,
                free_means=self.powers.free(degrees) if self.powers and degrees else None,
            )
            late = any(event.has_late_entry for event in events)
            shares = Shares(late)
            if self.predictors.codings and not by_em:
                shares = PredictedShares(self.predictors, late)
            self._models[key] = ClassModel(shares, effects, curves, events, self.sampling)
        return self._models[key]

    @property
    def suits_em(self) -> bool:
        """Whether EM maximises the likelihood. If not, it only prepares starts for L-BFGS."""
        return em.applies(self.model(Shape()))

    @property
    def n(self) -> int:
        return self.score.shape[1]

    @property
    def d(self) -> int:
        return len(self.score)

    @cached_property
    def typical_information(self) -> Floats:
        """The mean P, (d, d), with a little of G^-1 so that it can be inverted."""
        mean = self.information.mean(1)[triangle_index(self.d)]
        return mean + 1e-4 * np.linalg.inv(self.covariance)

    @cached_property
    def noise(self) -> Floats:
        """The covariance of a typical subject's estimate about its true effects, (d, d)."""
        return np.linalg.inv(self.typical_information)

    def take(self, subjects: Ints) -> "Sample":
        """The evidence of some of the subjects, for EM."""
        shared = self.information.shape[1] == 1
        return replace(
            self,
            predictors=NO_TERMS,
            by_class=None,
            parents=None,
            score=self.score.take(subjects, 1),
            information=self.information if shared else self.information.take(subjects, 1),
            residuals=self.residuals.take(subjects),
            effects=self.effects[subjects],
            family=None,
            events=(),
            sampling=None
            if self.sampling is None
            else self.weights[subjects] / self.weights[subjects].mean(),
        )

    def as_fitted(self, means: Floats, covariances: Floats) -> Values:
        """Classes with these effects, and the noise and the slopes of the one population."""
        noise = np.ones((1, len(self.residuals.counts)))
        slopes = np.zeros((1, len(self.residuals.pull)))
        return {"means": means, "covariances": covariances, "noise": noise, "slopes": slopes}

    def expected(self, means: Floats, covariances: Floats) -> Expected:
        """Run an E step, with the noise and the slopes of the one population."""
        return self.curves.expected(self.as_fitted(means, covariances))


class BandView(NamedTuple):
    """The coordinates of a band, fixed once and then applied to any draw and any subjects."""

    columns: Ints  # the band
    centre: Floats  # of the effects, (q,); near 0 if the model has a mean curve
    ridge: Floats  # added to G's diagonal, (q,), or a near-singular G lets other columns leak in
    axes: Floats  # (columns, columns): the band's effects are this times the view's
    size: int  # how many of the axes are kept; the others are integrated out
    outcomes: int = 1
    # Whether it is the whole curve. The families' parameters and the covariates are then fitted
    # with the classes, and nothing is taken from the fit of one population.
    whole: bool = False
    exact: bool = True  # False where the evidence is an approximation, as for discrete outcomes
    events: Events | None = None  # of all the fitted subjects, in a joint model
    random: int | None = None  # how many of the basis's first columns vary in a class, if not all
    predictors: tuple[Coding, ...] = ()  # of membership
    adjusting: tuple[Coding, ...] = ()  # what a joint model's hazards also depend on
    by_class: tuple[str, ...] = ()  # the covariates whose effects differ by class
    nested: bool = False  # whether the subjects are nested in others

    @property
    def basis_columns(self) -> Ints:
        """The column of the basis that each of the band's effects is of."""
        return self.columns % (len(self.centre) // self.outcomes)

    @property
    def varying(self) -> np.ndarray | None:
        """Mark the band's effects that vary within a class, unless all do."""
        if self.random is None or self.basis_columns.max() < self.random:
            return None
        return self.basis_columns < self.random

    @property
    def narrow(self) -> bool:
        return len(self.columns) <= NARROW

    @property
    def has_residuals(self) -> bool:
        """Whether it is the whole curve of normal outcomes, whose classes can differ in noise."""
        return self.whole and self.exact

    @property
    def least_distance(self) -> float:
        """How many standard deviations must part two classes for a valley to be more than faint.

        Discrete answers say so little that even classes with a deep valley lie near each other.
        """
        return NEAR if self.narrow and self.exact else 0.0

    @property
    def rotated(self) -> bool:
        return self.size < len(self.columns)

    def of(self, source: EvidenceSource, draw: int | None = None) -> Sample:
        """See subjects in one draw, or at the posterior mean. A whole view needs no draw."""
        evidence = source.central() if draw is None or self.whole else source.draw(draw)
        band = band_evidence(evidence, self)
        sample = self.within(band)
        if self.has_residuals:
            sample = replace(sample, residuals=self._residuals(source, evidence, band))
        return self.with_parts(source, sample)

    def with_parts(self, source: EvidenceSource, sample: Sample) -> Sample:
        """Add the subjects' weights, and the parts of their model that the evidence lacks."""
        sample = replace(
            sample, sampling=source.weights, parents=source.parents, varying=self.varying
        )
        if not isinstance(source, DesignEvidence):
            return sample
        sample = replace(sample, predictors=_terms(source, self.predictors))
        if self.events:
            seen, adjustment = source.events(self.events), _terms(source, self.adjusting)
            sample = replace(sample, events=Hazard.of(self.events, seen, adjustment))
        if not self.whole:
            return sample
        by_class = np.concatenate(
            [each.covariates_of(self.by_class) for each in source.design.parts]
        )
        zeros = -np.linalg.solve(self.axes, self.centre + source.average_curve)
        sample = replace(sample, by_class=by_class, powers=Powers(self.basis_columns, zeros))
        if self.exact:
            return sample
        where = *source.likelihood(), self.centre, self.axes
        return replace(sample, family=FamilyCurves(*where, by_class, sample.has_effects))

    def _residuals(self, source: EvidenceSource, evidence: Evidence, band: Evidence) -> Residuals:
        given, outcomes = source.residuals(), np.eye(self.outcomes)
        fitted = outcomes[:, given.outcome_of] * self.centre @ (evidence.score + band.score)
        return given._replace(
            squares=given.squares - fitted,
            pull=given.pull - self.centre @ given.cross,
            cross=self.axes.T @ given.cross,
        )

    def about_centre(self, covariance: Floats) -> Floats:
        """The covariance of the effects, from G, which may be a second moment."""
        length = float(self.centre @ np.linalg.solve(covariance, self.centre))
        centred = covariance - np.outer(self.centre, self.centre) / max(1, length)
        return centred + np.diag(self.ridge)

    def effects(self, mean: Floats, covariance: Floats, total: Floats) -> tuple[Floats, Floats]:
        """The mean and covariance of every effect, given those of the view's, and G."""
        if self.whole:
            return self.centre + mean @ self.axes.T, self.axes @ covariance @ self.axes.T
        total, seen = self.about_centre(total), np.zeros((self.size, len(total)))
        seen[:, self.columns] = np.linalg.inv(self.axes)[: self.size]
        own = seen @ total @ seen.T
        regression = np.linalg.solve(own, seen @ total).T
        return self.centre + (regression @ mean.T).T, total + regression @ (
            covariance - own
        ) @ regression.T

    def within(self, band: Evidence) -> Sample:
        """Turn what ``band_evidence`` gave into this view's coordinates."""
        seen = _marginal(_transformed(band, self.axes), np.arange(self.size))
        information = (
            seen.shared_information[*np.tril_indices(self.size), None]
            if seen.shared
            else _triangles(seen)
        )
        return Sample(
            seen.score,
            np.ascontiguousarray(information / seen.dispersion),
            Residuals.none(*seen.score.shape),
            seen.covariance,
            with_effects(seen).effects.T,
            self.outcomes,
        )


def model_terms(dataset: Dataset, options: ClassOptions) -> list[tuple[Coding, ...]]:
    """The predictors of membership, and what a joint model's hazards are adjusted for."""
    lists = options.membership, options.joint.adjust if options.joint else ()
    return [codings_of(dataset, names, "predictor") for names in lists]


def _terms(source: DesignEvidence, codings: tuple[Coding, ...]) -> Terms:
    """A subject who lacks a term is given its average."""
    if not codings:
        return NO_TERMS
    everyone = np.nan_to_num(coded(source.design.dataset, codings))
    return Terms(codings, source.of_subjects(everyone))


def views_of(
    source: EvidenceSource,
    columns: Ints,
    outcomes: int = 1,
    events: Events | None = None,
    options: ClassOptions | None = None,
) -> list[tuple[BandView, Sample]]:
    """The band as it is. A wide one is also seen in its few directions of most variation.

    Those mix the columns, so they are of no use to options that speak of the columns themselves.
    """
    evidence, options = source.central(), options or ClassOptions()
    information = np.diag(mean_information(evidence))
    ridge = 1 / information.clip(1e-3 / np.diag(evidence.covariance).max())
    centre = with_effects(evidence).effects.mean(1)
    plain = BandView(
        columns,
        centre,
        ridge,
        np.empty(0),
        len(columns),
        outcomes,
        exact=source.exact,
        events=events,
        nested=source.parents is not None,
    )
    if isinstance(source, DesignEvidence):
        predictors, adjusting = model_terms(source.design.dataset, options)
        plain = plain._replace(random=options.random, predictors=predictors, adjusting=adjusting)
    band, as_it_is = band_evidence(evidence, plain), plain.narrow or options.shapes_the_model
    typical = mean_information(band) + 1e-4 * np.linalg.inv(band.covariance)
    views = (
        [plain._replace(axes=np.diag(np.diag(typical) ** -0.5))] if len(columns) <= WIDEST else []
    )
    refittable = source.refittable or options.shapes_the_model
    if as_it_is and refittable and len(columns) == source.shape[0]:
        whole = views[0]._replace(whole=True, by_class=options.by_class)
        return [(whole, whole.of(source))]
    if not as_it_is:
        root = np.linalg.cholesky(typical)
        variances, directions = np.linalg.eigh(root.T @ band.covariance @ root)
        axes = np.linalg.solve(root.T, directions[:, ::-1])
        first = min(outcomes, len(columns) - 1)
        beyond_first = np.cumsum((variances[-1 - first :: -1] - 1).clip(1e-9))
        sizes = 1 + first + np.searchsorted(beyond_first / beyond_first[-1], VIEW_SHARES)
        for size in np.unique(np.append(sizes.clip(3, WIDEST), WIDEST)).tolist():
            if size < len(columns):
                views.append(plain._replace(axes=axes, size=size))
    return [(view, view.with_parts(source, view.within(band))) for view in views]


def offset(source: EvidenceSource, view: BandView, sample: Sample) -> float:
    """The constant that turns a log likelihood in this view into that of the values as given.

    In a band, that includes the likelihood of all that the band leaves out.
    """
    if view.whole or not source.exact:
        return source.constant()
    evidence, zero = source.central(), np.zeros((1, sample.d))
    every = np.arange(len(view.centre))
    plain = view._replace(columns=every, axes=np.eye(len(every)), size=len(every))
    total = plain.within(evidence).expected(
        view.centre[None], view.about_centre(evidence.covariance)[None]
    )
    seen = sample.expected(zero, sample.covariance[None])
    each = (
        total.log_likelihoods[0] - seen.log_likelihoods[0] - source.residuals().squares.sum(0) / 2
    )
    return float(source.constant() + each @ sample.weights)


def band_evidence(evidence: Evidence, view: BandView) -> Evidence:
    """Centre the evidence, and integrate out the columns outside the band."""
    centre, covariance = view.centre, view.about_centre(evidence.covariance)
    if evidence.shared:
        pull = (evidence.shared_information @ centre)[:, None]
    else:
        index = triangle_index(len(centre))
        gather = np.zeros((len(centre), index.max() + 1))
        gather[np.arange(len(centre))[:, None], index] = centre
        pull = gather @ _triangles(evidence)
    score = evidence.score - pull / evidence.dispersion
    return _marginal(evidence._replace(covariance=covariance, score=score), view.columns)


def _marginal(evidence: Evidence, columns: Ints) -> Evidence:
    """The evidence for some columns A, with the others integrated out.

    Its information P_A is the projection's metric, and its score is (P_A + G_AA^-1) E[b_A].
    """
    if len(columns) == len(evidence.covariance):
        return evidence
    draw, covariance = with_effects(evidence), evidence.covariance[np.ix_(columns, columns)]
    weighted, metric = band_terms(draw, columns)
    score = weighted + np.linalg.inv(covariance) @ draw.effects[columns]
    if evidence.shared:
        return Evidence(covariance, score, metric, evidence.own_information, 1.0)
    return Evidence(covariance, score, evidence.shared_information, pack(metric.T), 1.0)


def _transformed(evidence: Evidence, axes: Floats) -> Evidence:
    """The evidence for u, where b = ``axes`` u."""
    inverse = np.linalg.inv(axes)
    changed = evidence._replace(
        covariance=inverse @ evidence.covariance @ inverse.T, score=axes.T @ evidence.score
    )
    if evidence.shared:
        return changed._replace(shared_information=axes.T @ evidence.shared_information @ axes)
    row, column = np.tril_indices(len(axes))
    if not np.any(axes - np.diag(np.diag(axes))):
        scales = axes[row, row] * axes[column, column]
        return changed._replace(own_information=evidence.own_information * scales[:, None])
    squares = axes.T @ evidence.information() @ axes
    return changed._replace(own_information=pack(squares[:, row, column]), dispersion=1.0)


def _triangles(evidence: Evidence) -> Floats:
    """Each subject's P times the dispersion, shape (t, n)."""
    packed = evidence.own_information
    return packed.transpose(1, 0, 2).reshape(packed.shape[1], -1)[:, : evidence.score.shape[1]]


def mean_information(evidence: Evidence) -> Floats:
    if evidence.shared:
        return evidence.information()[0]
    mean = _triangles(evidence).mean(1) / evidence.dispersion
    return mean[triangle_index(len(evidence.covariance))]
