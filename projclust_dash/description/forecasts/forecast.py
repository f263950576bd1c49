"""From a subject's values so far: its class, the rest of its curve, and its risk of the event.

Values are simulated. Each draw takes one refit of the classes, a class, the subject's effects in
it, and then noise. A division is no model of its members, so under the projection they come from
the one population.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from projclust_dash.arrays import Floats
from projclust_dash.clustering import Result, assign
from projclust_dash.clustering.classes import ClassRefits, FittedClasses
from projclust_dash.clustering.streams import spread_draws
from projclust_dash.data import Dataset
from projclust_dash.description.curves import curve_times, well_followed
from projclust_dash.description.forecasts.horizon import Clock
from projclust_dash.description.forecasts.misfit import COLUMN, like_no_class, unlike_note
from projclust_dash.errors import InputError
from projclust_dash.findings.quantities import Note
from projclust_dash.model.evidence.residuals import DesignEvidence
from projclust_dash.model.evidence.stacked import LOOSE
from projclust_dash.model.outcome import Outcome
from projclust_dash.model.parameters import GeneralParameters
from projclust_dash.numerics.threads import serial_blas
from projclust_dash.writing.notes import worded

WIDEST = 0.8  # times the range of the values, from its middle; past this a forecast stops
MOST_TIMES = 24  # at which values are forecast
REFITS, DRAWS = 20, 50  # refits of the classes, and values simulated under each
_PIECES = 40  # of the time to the horizon, over which a competing event is allowed for
BATCH = 200  # subjects who are simulated at once, which bounds the memory


class Ahead(NamedTuple):
    """One outcome's forecast. ``lines`` is (3, subjects, times): the mean and its 95% interval."""

    outcome: Outcome
    times: Floats
    lines: Floats  # on the dataset's scale, and NaN up to each subject's last value, or once wild


class _Class(NamedTuple):
    outcomes: Sequence[Outcome]
    mean: Floats
    covariance: Floats


@dataclass(frozen=True, eq=False)
class Forecast:
    """What is expected of some subjects after their last values.

    It uses each one's values, and that it was free of the event until the last of them.
    """

    result: Result
    dataset: Dataset
    horizon: float | None = None  # the time by which the risk is wanted, in ``horizon_unit``

    def __post_init__(self) -> None:
        if self.horizon is not None:
            self._check(self.horizon)

    def _check(self, horizon: float) -> None:
        if self.clock is None:
            raise InputError("A risk by some time needs a joint model. Fit one, or leave it out.")
        self.clock.check(horizon)

    @cached_property
    def clock(self) -> Clock | None:
        return Clock.of(self.result)

    @property
    def horizon_unit(self) -> str | None:
        """The unit of a horizon, such as "years"; None unless the model is joint."""
        return self.clock.unit if self.clock else None

    def subjects(self) -> pd.DataFrame:
        """Each subject's likeliest cluster, its chance of each, and its risk by the horizon.

        The last column marks those who are like no class, whose other numbers mean little.
        """
        membership = self.membership
        columns = {"cluster": membership.argmax(1) + 1, "probability": membership.max(1)}
        columns |= {f"p_cluster_{number}": own for number, own in enumerate(membership.T, 1)}
        last: dict[str, Any] = {}  # after the clusters' names, which programs may find by position
        if self.horizon is not None:
            columns |= dict(zip(("risk", "lower", "upper"), self.risks(self.horizon), strict=True))
            last = {"horizon": self.horizon, "horizon_unit": self.horizon_unit}
        table = self.result.with_names(pd.DataFrame({"subject": self.dataset.subjects} | columns))
        return table.assign(**last, **{COLUMN: self.like_no_class})

    def curves(self) -> pd.DataFrame:
        """The expected value after each subject's last, with a 95% interval for one new value."""
        parts = []
        for outcome, times, lines in self.ahead:
            dataset, (subject, slot) = outcome.dataset, np.nonzero(np.isfinite(lines[0]))
            columns = {
                "subject": np.array(self.dataset.subjects, object)[subject],
                "outcome": dataset.file_value_name,
                "time": dataset.format_times(times[slot])
                if dataset.time_kind == "date"
                else times[slot],
            }
            values = dataset.within_bounds(dataset.in_file_units(lines[:, subject, slot]))
            columns |= dict(zip(("mean", "lower", "upper"), values, strict=True))
            parts.append(pd.DataFrame(columns))
        return pd.concat(parts, ignore_index=True)

    @property
    def notes(self) -> tuple[str, ...]:
        """All that a reader of the tables should know."""
        notes = [unlike_note(self.dataset.subjects, self.like_no_class)]
        if self.clock and self.horizon is not None:
            notes += worded([Note.of("risk_by", horizon=self.clock.words(self.horizon))])
            notes += self.clock.notes(self.horizon)
            if later := int(np.sum(self.lasted >= self.horizon)):
                notes += worded([Note.of("seen_later", count=later, unit=self.clock.unit)])
        return (*filter(None, notes), *self.caveats)

    @property
    def caveats(self) -> tuple[str, ...]:
        """The notes that hold for any subject and horizon."""
        notes, events = [], self.result.events
        if not self.result.posterior.evidence.exact:
            notes.append(Note.of("wide_intervals"))
        if events and events.clock:
            notes.append(Note.of("risk_from_last_value"))
        elif events:
            notes.append(Note.of("risk_from_zero", clock=events.time_name))
        if events and events.competing:
            notes.append(
                Note.of("before_competing", event=events.competing.titles(self.dataset)[0])
            )
        elif events and events.columns.time:
            notes.append(Note.of("no_competing_events"))
        return tuple(worded(notes))

    @cached_property
    def membership(self) -> Floats:
        return assign(self.result.posterior, self.result.clustering, self.dataset).membership

    @cached_property
    def like_no_class(self) -> np.ndarray:
        """Whether each subject's values are far from what any class would give."""
        return like_no_class(self.result, self.dataset)

    @cached_property
    def lasted(self) -> Floats:
        """Until when each subject is known to be free of the event, on the event's clock."""
        assert self.result.events
        return self.result.events.so_far(self.dataset).times

    @cached_property
    def _source(self) -> DesignEvidence:
        source = self.result.posterior.evidence_of(self.dataset)
        assert isinstance(source, DesignEvidence)
        return source

    @cached_property
    def _fits(self) -> list[tuple[FittedClasses, Floats]]:
        """The fit and then its refits, each with the subjects' memberships of its classes."""
        classes = ClassRefits(self.result, 2 * REFITS)
        memberships = classes.class_memberships(self._source)
        return list(zip((classes.fitted, *classes.refits), memberships, strict=True))

    @serial_blas()
    def risks(self, horizon: float) -> Floats:
        """The chance of the event by then, and its interval; NaN for those seen later. (3, n)."""
        self._check(horizon)
        events, hazards = self.result.events, self._fits[0][0].hazards(self.dataset)
        assert events
        times = np.linspace(0, horizon, _PIECES + 1 if events.competing else 2)
        for cause in events.causes if events.competing else ():
            times = (
                times if cause.steps is None else np.union1d(times, cause.steps.clip(max=horizon))
            )
        times, found = np.maximum(times, self.lasted[:, None]), []
        for classes, membership in self._fits:
            risks = classes.incidence(hazards, times)[..., -1]
            lasting = (1 - (membership * risks).sum(0)).clip(1e-12, 1 - 1e-12)
            found.append(np.log(-np.log(lasting)))
        spread = np.outer([0, -2, 2], np.std(found[1:], axis=0, ddof=1))
        return np.where(
            self.lasted < horizon, -np.expm1(-np.exp((found[0] + spread).clip(max=5))), np.nan
        )

    def _models(self) -> Iterator[tuple[list[_Class], Floats]]:
        posterior = self.result.posterior
        if self.result.way.latent:
            for classes, membership in self._fits[-REFITS:]:
                every = map(classes.outcomes, range(classes.k))
                yield list(map(_Class, every, *classes.effects)), membership
            return
        for number in spread_draws(posterior, REFITS):
            beta, covariance, family = posterior.general_draw(number)
            outcomes = [each.under(beta, family) for each in posterior.outcomes]
            yield (
                [_Class(outcomes, 0 * covariance[0], covariance)],
                np.ones((1, self.dataset.n_subjects)),
            )

    @cached_property
    def ahead(self) -> list[Ahead]:
        fitted, n = self.result.posterior.outcomes, self.dataset.n_subjects
        if n > BATCH:
            batches = np.array_split(np.arange(n), -(-n // BATCH))
            parts = [Forecast(self.result, self.dataset.take(each)).ahead for each in batches]
            return [
                own[0]._replace(lines=np.hstack([each.lines for each in own]))
                for own in zip(*parts, strict=True)
            ]
        times = [_times(outcome) for outcome in fitted]
        with serial_blas():
            rng = np.random.default_rng(0)
            drawn = [self._drawn(*model, times, rng) for model in self._models()]
        found = []
        for position, (outcome, own) in enumerate(zip(fitted, times, strict=True)):
            means, values = np.concatenate([each[position] for each in drawn], axis=1)
            lines = np.array([means.mean(0), *np.quantile(values, [0.025, 0.975], axis=0)])
            seen = own <= self.dataset.outcomes[position].spans[:, 1:]
            low, high = np.quantile(outcome.dataset.shown_values, [0, 1])
            wild = np.abs(lines[1:] - (low + high) / 2).max(0) > WIDEST * (high - low)
            wild = np.logical_or.accumulate(wild & ~seen, axis=1)
            found.append(Ahead(outcome, own, np.where(seen | wild, np.nan, lines)))
        return found

    def _drawn(
        self,
        classes: list[_Class],
        membership: Floats,
        times: list[Floats],
        rng: np.random.Generator,
    ) -> list[Floats]:
        """For each outcome, expected and simulated values; shape (2, draws, subjects, times)."""
        data = self._source.likelihood()[0]
        chosen = (rng.random((DRAWS, data.n, 1)) > membership.cumsum(0).T[:, :-1]).sum(2)
        found: list[Floats] = [np.zeros((2, DRAWS, data.n, len(own))) for own in times]
        for number, (outcomes, mean, covariance) in enumerate(classes):
            if not len((where := np.nonzero(chosen == number))[0]):
                continue
            beta, family = (
                np.concatenate(part)
                for part in zip(*((o.beta, o.parameters) for o in outcomes), strict=True)
            )
            at, latent = GeneralParameters(beta, covariance, family), data.origin()
            spread = data.conditional(
                at, data.expanded(at, latent, LOOSE, mean, np.unique(where[1]))[2]
            )
            roots = np.linalg.cholesky((spread + spread.mT) / 2)[where[1]]
            effects = (
                mean
                + latent.modes[where[1]]
                + (roots @ rng.standard_normal((*roots.shape[:2], 1)))[..., 0]
            )
            for outcome, part, own, into in zip(
                outcomes, data.design.parts, times, found, strict=True
            ):
                into[:, where[0], where[1]] = outcome.ahead(part, where[1], effects, own, rng)
        return found


def _times(outcome: Outcome) -> Floats:
    """Times at which enough of the cohort was followed."""
    every = curve_times(outcome)
    times = every[well_followed(outcome.dataset, outcome.dataset.counts >= 0, every)]
    return times[np.unique(np.linspace(0, len(times) - 1, MOST_TIMES).round().astype(int))]
