"""Everything that describes one result's clusters, found when it is first asked for."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from projclust_dash.clustering import Result
from projclust_dash.data.events import EventColumns, Events, read_events
from projclust_dash.data.leaving import LEAVING, leaving
from projclust_dash.description.associations.endpoints import Endpoint, endpoint
from projclust_dash.description.associations.predictors import Odds, Term, odds_ratios, terms_of
from projclust_dash.description.classes.fits import (
    classification_of,
    classification_table,
    fits_table,
)
from projclust_dash.description.classes.parameters import labelled_parameters, parameter_table
from projclust_dash.description.columns import Columns
from projclust_dash.description.curves import ClusterCurve, cluster_curves
from projclust_dash.description.events import dropout
from projclust_dash.description.events.survival import Survival, survival
from projclust_dash.description.suggestions import suggested_names
from projclust_dash.description.table import cluster_table, default_columns
from projclust_dash.description.uncertainty import AS_ASSIGNED, Memberships, Test
from projclust_dash.description.weights import weights_note
from projclust_dash.errors import InputError
from projclust_dash.findings.described import LatentClasses
from projclust_dash.findings.quantities import Absent
from projclust_dash.notebooks import summary_html
from projclust_dash.writing import answer

_BOUNDS = ["lower", "upper"]
_TESTED = [*_BOUNDS, "p_value"]
_NO_CLASSES = Absent("not computed", "The projection has no latent classes.")
_JOINED = Absent("not computed", "Joined classes have no parameters.")


def _rows(curve: ClusterCurve, **estimates: object) -> pd.DataFrame:
    dataset = curve.outcome.dataset
    times = dataset.format_times(curve.times) if dataset.time_kind == "date" else curve.times
    columns = {"cluster": curve.cluster + 1, "outcome": dataset.file_value_name, "time": times}
    return pd.DataFrame(columns | estimates | {"subjects": curve.followed})


@dataclass(frozen=True, eq=False)
class Description:
    """Tables number the clusters from 1, and their intervals are 95%."""

    result: Result
    columns: Columns = Columns()

    def __post_init__(self) -> None:
        object.__setattr__(self, "columns", self.columns.of(self.result))

    @property
    def reference(self) -> int:
        """The cluster that the others are compared with."""
        return self.columns.reference if self.columns.reference <= self.result.k else 1

    def versus(self, cluster: int, word: str) -> str:
        """A cluster, from 1, set beside the reference: "Cluster 2 against 1"."""
        own, reference = (self.result.names[each - 1] for each in (cluster, self.reference))
        return f"{own} {word} {reference if self.result.naming.names else self.reference}"

    @property
    def answer(self) -> str:
        """What was found, and how surely, in plain words."""
        return f"{answer.headline(self.result.outline)} {answer.details(self.result.outline)}"

    def __repr__(self) -> str:
        return f"<Description: {answer.headline(self.result.outline)}>"

    def _repr_html_(self) -> str:
        return summary_html(self.answer, {}, self.table().to_html(index=False))

    def suggested_names(self) -> dict[int, str]:
        """A name for each cluster from its curve, such as "Low and stable"."""
        return dict(enumerate(suggested_names(self.cluster_curves), 1))

    def curves(self) -> pd.DataFrame:
        """Each cluster's mean in the file's units, at the times when its members were followed."""
        return pd.concat(
            [
                _rows(curve, mean=curve.mean, lower=curve.lower, upper=curve.upper)
                for curve in self.cluster_curves
            ],
            ignore_index=True,
        )

    def answer_shares(self) -> pd.DataFrame:
        """For an ordinal outcome, the share of each answer in each cluster, at those times."""
        parts = [
            _rows(curve, answer=name, share=share)
            for curve in self.cluster_curves
            for name, share in curve.shares.items()
        ]
        if not parts:
            raise InputError("No outcome has ordered answers. Fit with the ordinal family.")
        return pd.concat(parts, ignore_index=True)

    def table(self) -> pd.DataFrame:
        """Counts (%) and medians (quartiles) by assigned cluster, as text."""
        dataset, names = self.result.posterior.dataset, self.columns.table
        names = default_columns(dataset) if names is None else names
        return cluster_table(self.result, [dataset.column(name, "table's row") for name in names])

    def class_fits(self) -> pd.DataFrame:
        """A row for each model of latent classes that was tried, with its criteria."""
        return fits_table(self._classes.outline.fit)

    def classification(self) -> pd.DataFrame:
        """The mean membership probabilities of the subjects who are assigned to each cluster."""
        return classification_table(self._classes)

    def class_parameters(self) -> pd.DataFrame:
        """Each class's share, mean effects, their spread, and any noise and covariates."""
        if not self._classes.outline.has_parameters:
            raise InputError(f"{_JOINED.why} Use the method classes.")
        return parameter_table(self._classes)

    @cached_property
    def latent_classes(self) -> LatentClasses | Absent:
        if (result := self.result.classes) is None:
            return _NO_CLASSES
        parameters = labelled_parameters(result) if result.outline.has_parameters else _JOINED
        return LatentClasses(result.outline, classification_of(result), parameters)

    @property
    def _classes(self) -> Result:
        if self.result.classes is None:
            raise InputError(f"{_NO_CLASSES.why} Use the method classes.")
        return self.result.classes

    def predictors(self) -> pd.DataFrame:
        """Odds against the reference, for a level or one unit, each adjusted for the others."""
        names = ["predictor", "level", "cluster", "odds_ratio", *_TESTED]
        return pd.DataFrame(self._odds.rows, columns=names)

    def endpoints(self) -> pd.DataFrame:
        """Each cluster's mean, or its proportion at each level."""
        rows = [row for each in self._endpoints for row in each.estimates]
        return pd.DataFrame(rows, columns=["endpoint", "level", "cluster", "estimate", *_BOUNDS])

    def endpoint_differences(self) -> pd.DataFrame:
        """Each cluster's mean or proportion, less that of the reference."""
        rows = [row for each in self._endpoints for row in each.differences]
        return pd.DataFrame(rows, columns=["endpoint", "level", "cluster", "difference", *_TESTED])

    def survival(self) -> pd.DataFrame:
        """Each cluster's Kaplan-Meier curve and, under a joint model, the fitted one."""
        return _curve_rows(self.survival_curves)

    def survival_summary(self) -> pd.DataFrame:
        """Each cluster's assigned subjects and events, and its median time to the event."""
        return _summary_rows(self.survival_curves)

    def hazard_ratios(self) -> pd.DataFrame:
        """Against the reference. With no event but a joint model of leaving, they are of that."""
        found = self.survival_curves or (self.leaving if self.result.events else None)
        return _ratio_rows(found)

    def dropout(self) -> pd.DataFrame:
        """Each cluster's subjects, how many left early, the median time to that, and its hazard."""
        table = _summary_rows(self.leaving).rename(columns={"events": "left"})
        ratios = _ratio_rows(self.leaving).rename(
            columns={end: f"hazard_ratio_{end}" for end in _BOUNDS}
        )
        return table.merge(ratios, "left", "cluster") if len(ratios) else table

    def dropout_curves(self) -> pd.DataFrame:
        """As ``survival``, for the share who have not left."""
        return _curve_rows(self.leaving)

    def dropout_predictors(self) -> pd.DataFrame:
        """The odds that a visit is the last, for a level or one unit, adjusted for the rest."""
        rows = self._leaving_odds[0]
        return pd.DataFrame(rows, columns=["predictor", "level", "odds_ratio", *_TESTED])

    def tests(self) -> pd.DataFrame:
        """For each predictor, endpoint and event, a test that all the clusters are alike in it."""
        rows = [*self._odds.tests, *(test for each in self._endpoints for test in each.tests)]
        rows += [each.test for each in (self.survival_curves, self.leaving) if each and each.test]
        return pd.DataFrame(rows, columns=Test._fields)

    @property
    def notes(self) -> tuple[str, ...]:
        """What should be known of the predictors, endpoints, survival and dropout."""
        events = (
            note for each in (self.survival_curves, self.leaving) if each for note in each.notes
        )
        own = (
            *self.general_notes,
            *self.predictor_notes,
            *self.endpoint_notes,
            *events,
            *self.leaving_notes,
        )
        return tuple(dict.fromkeys(own))

    @property
    def general_notes(self) -> list[str]:
        columns, notes = self.columns, [weights_note(self.result), self.joint_words]
        notes += [note for curve in self.cluster_curves for note in curve.notes]
        if self.reference != columns.reference and self.result.k > 1:
            notes.append(f"There is no cluster {columns.reference}, so cluster 1 is the reference.")
        compared = columns.predictors or columns.endpoints or columns.survival or self.has_dropout
        if compared and not self.result.way.latent:
            notes.append(AS_ASSIGNED)
        if self.result.way.latent and not self.result.events and self._leaving_differs:
            notes.append(dropout.UNEQUAL_LEAVING)
        return list(filter(None, notes))

    @cached_property
    def _leaving_differs(self) -> bool:
        """Whether it is by leaving, by the event or for a cause that the file does not show."""
        stopping = leaving(self.result.posterior.dataset) if self.columns.survival else self.left
        return dropout.stops_unequally(self._memberships, stopping)

    @cached_property
    def joint_words(self) -> str:
        """Whether a joint model changes the classes and their curves."""
        return dropout.change_words(self.result, self.cluster_curves) if self.result.events else ""

    @property
    def predictor_notes(self) -> list[str]:
        return self._odds.notes

    @property
    def endpoint_notes(self) -> list[str]:
        return [note for each in self._endpoints for note in each.notes]

    @property
    def leaving_notes(self) -> list[str]:
        """What should be known of the predictors of leaving."""
        return self._leaving_odds[1]

    @cached_property
    def cluster_curves(self) -> list[ClusterCurve]:
        return cluster_curves(self.result)

    @cached_property
    def _events(self) -> Events | None:
        if self.columns.survival is None:
            return None
        columns = EventColumns(*self.columns.survival, self.columns.entry or "")
        return read_events(self.result.posterior.dataset, columns)

    @cached_property
    def survival_curves(self) -> Survival | None:
        if self._events is None:
            return None
        return survival(self.result, self._memberships, self._events, self.reference - 1)

    @cached_property
    def has_dropout(self) -> bool:
        """Whether a joint model is of leaving or, with none, enough subjects left to describe."""
        if events := self.result.events:
            return not events.columns.time
        return self.left.words == LEAVING and dropout.is_worth_describing(self.left)

    @cached_property
    def leaving(self) -> Survival | None:
        if not self.has_dropout:
            return None
        return survival(self.result, self._memberships, self.left, self.reference - 1)

    @cached_property
    def left(self) -> Events:
        """Who left early. Under a joint model of leaving, they are those that it was fitted to."""
        if (joint := self.result.events) and not joint.columns.time:
            return leaving(self.result.posterior.dataset)
        return leaving(self.result.posterior.dataset, self._events)

    @cached_property
    def _leaving_odds(self) -> tuple[list[tuple[Any, ...]], list[str]]:
        dataset, notes = self.result.posterior.dataset, list[str]()
        if not self.has_dropout:
            return [], notes
        return dropout.leaving_odds(dataset, self.left, self._terms([]), notes), notes

    @cached_property
    def _memberships(self) -> Memberships:
        return Memberships.of(self.result)

    @cached_property
    def _odds(self) -> Odds:
        if not self.columns.predictors:
            return Odds([], [], [])
        if self.result.k == 1:
            return Odds([], [], ["With one group, there is no membership to predict."])
        notes: list[str] = []
        return odds_ratios(self._memberships, self._terms(notes), self.reference - 1, notes)

    def _terms(self, notes: list[str]) -> list[Term]:
        dataset = self.result.posterior.dataset
        columns = [dataset.column(name, "predictor") for name in self.columns.predictors]
        return terms_of(columns, dict(self.columns.levels), notes)

    @cached_property
    def _endpoints(self) -> list[Endpoint]:
        dataset = self.result.posterior.dataset
        return [
            endpoint(self._memberships, dataset.column(name, "endpoint"), self.reference - 1)
            for name in self.columns.endpoints
        ]


def _curve_rows(found: Survival | None) -> pd.DataFrame:
    names = ["cluster", "time", "survival", *_BOUNDS, "at_risk"]
    if found is None:
        return pd.DataFrame(columns=names)
    cluster, slot = np.nonzero(found.at_risk)
    parts = (found.survival, found.lower, found.upper, found.at_risk)
    columns = (cluster + 1, found.times[slot], *(part[cluster, slot] for part in parts))
    table = pd.DataFrame(dict(zip(names, columns, strict=True)))
    return table if found.fitted is None else table.assign(fitted=found.fitted[cluster, slot])


def _summary_rows(found: Survival | None) -> pd.DataFrame:
    rows = [
        (cluster + 1, int(own.sum()), int(found.events.happened[own].sum()), *medians)
        for cluster, medians in enumerate(found.medians if found else ())
        if found and (own := found.partition == cluster).size
    ]
    return pd.DataFrame(rows, columns=["cluster", "subjects", "events", "median", *_BOUNDS])


def _ratio_rows(found: Survival | None) -> pd.DataFrame:
    return pd.DataFrame(
        found.ratios if found else [], columns=["cluster", "hazard_ratio", *_TESTED]
    )
