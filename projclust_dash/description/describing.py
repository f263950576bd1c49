"""Everything that describes one result's clusters.

Each part of the findings is found when it is first asked for, and the tables are made from them.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, partial, wraps
from typing import Any, TypeVar

import pandas as pd

from projclust_dash.clustering import Result
from projclust_dash.clustering.terms import terms_of
from projclust_dash.data.columns import Column
from projclust_dash.data.events import Events, read_events
from projclust_dash.data.leaving import LEAVING, leaving
from projclust_dash.description import frames, pooling
from projclust_dash.description.associations.endpoints import endpoints
from projclust_dash.description.associations.predictors import odds_ratios
from projclust_dash.description.classes.fits import (
    classification_of,
    classification_table,
    fits_table,
)
from projclust_dash.description.classes.parameters import (
    class_effects,
    labelled_parameters,
    parameter_table,
)
from projclust_dash.description.columns import Columns
from projclust_dash.description.curves import cluster_curves
from projclust_dash.description.events import dropout
from projclust_dash.description.events.ratios import modelled_cause
from projclust_dash.description.events.survival import survival
from projclust_dash.description.imputations import copies_of, pooling_note
from projclust_dash.description.likeness import likeness_table, shift_table
from projclust_dash.description.suggestions import suggested_names
from projclust_dash.description.table import characteristics, cluster_table, default_columns
from projclust_dash.description.uncertainty import Memberships
from projclust_dash.errors import InputError
from projclust_dash.findings.associations import (
    Associated,
    Associations,
    Survival,
    Test,
)
from projclust_dash.findings.described import ClusterCurve, Findings, LatentClasses
from projclust_dash.findings.quantities import LEVEL, NOT_ASKED, Absent, Note
from projclust_dash.notebooks import summary_html
from projclust_dash.writing import answer
from projclust_dash.writing.association_tables import versus
from projclust_dash.writing.class_tables import Captioned
from projclust_dash.writing.notes import estimate_notes

T = TypeVar("T")
_NO_CLASSES = Absent("not computed", "These clusters are not latent classes.")
_JOINED = Absent("not computed", "Joined classes have no parameters.")


def _pooled(pool: Callable[[list[Any]], Any]) -> Callable[[Callable[[Any], T]], Callable[[Any], T]]:
    """Makes a finding the pool of those of every imputation, where there are several."""

    def decorate(find: Callable[[Any], T]) -> Callable[[Any], T]:
        @wraps(find)
        def pooled(self: "Description") -> T:
            if not (own := find(self)) or not self._copies:
                return own
            return pool([own, *filter(None, map(find, self._copies))])

        return pooled

    return decorate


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
        return versus(self.result.outline, self.reference, word, cluster)

    @cached_property
    def findings(self) -> Findings:
        """All the facts about the result, as plain records."""
        return Findings(
            self.result.outline,
            self.result.cautions,
            self.cluster_curves,
            self.latent_classes,
            self.associations,
            self.general_notes,
        )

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
        return cluster_table(self.result, self._table_columns)

    @property
    def _table_columns(self) -> list[Column]:
        dataset, names = self.result.posterior.dataset, self.columns.table
        names = default_columns(dataset) if names is None else names
        return [dataset.column(name, "table's row") for name in names]

    @property
    def characteristics(self) -> Captioned:
        """That table as the page, the report and the manuscript have it.

        Unless it was asked for, a censored time is left to the table of survival.
        """
        event = self.columns.event
        hidden = (event.time, event.entry) if self.columns.table is None else ()
        return characteristics(
            self.result, [each for each in self._table_columns if each.name not in hidden]
        )

    def likeness(self) -> pd.DataFrame:
        """For a graph of neighbours, how far each likeness alone gives the same clusters."""
        return likeness_table(self.result)

    def shifts(self) -> pd.DataFrame:
        """Under shape, how much later each subject is than the typical member of its cluster."""
        return shift_table(self.result)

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
        return parameter_table(self._classes, self._class_copies)

    @cached_property
    def latent_classes(self) -> LatentClasses | Absent:
        if (result := self.result.classes) is None:
            return _NO_CLASSES
        parameters = (
            labelled_parameters(result, self._class_copies)
            if result.outline.has_parameters
            else _JOINED
        )
        return LatentClasses(result.outline, classification_of(result), parameters)

    @property
    def _class_copies(self) -> list[Result]:
        if self.result.instead_of:
            return copies_of(self.result.instead_of)
        return [copy.result for copy in self._copies]

    @property
    def _classes(self) -> Result:
        if self.result.classes is None:
            raise InputError(f"{_NO_CLASSES.why} Use the method classes.")
        return self.result.classes

    def predictors(self) -> pd.DataFrame:
        """Odds against the reference, for a level or one unit, each adjusted for the others."""
        return frames.associations(
            self._odds.contrasts if self._odds else [], "predictor", "odds_ratio"
        )

    def endpoints(self) -> pd.DataFrame:
        """Each cluster's mean, or its proportion at each level."""
        rows = self._endpoints.means if self._endpoints else []
        return frames.associations(rows, "endpoint", "estimate").drop(columns="p_value")

    def endpoint_differences(self) -> pd.DataFrame:
        """Each cluster's mean or proportion, less that of the reference, with any adjustment."""
        return frames.endpoint_differences(self._endpoints)

    def class_effects(self) -> pd.DataFrame:
        """Each class's own effect of a covariate, and its difference from the reference's."""
        return frames.class_effects(self._class_effects)

    def survival(self) -> pd.DataFrame:
        """Each cluster's share who have not had the event, and a joint model's fitted one."""
        return frames.survival_curves(self.survival_curves)

    def incidence(self) -> pd.DataFrame:
        """Each cluster's cumulative incidence of the event, where another competes with it."""
        return frames.survival_curves(self.competing_curves and self.survival_curves, rising=True)

    def competing_incidence(self) -> pd.DataFrame:
        """The same of the competing event."""
        return frames.survival_curves(self.competing_curves, rising=True)

    def survival_summary(self) -> pd.DataFrame:
        """Each cluster's assigned subjects and events, and its median time to the event."""
        return frames.survival_summary(self.survival_curves)

    def hazard_ratios(self) -> pd.DataFrame:
        """Against the reference. With no event but a joint model of leaving, they are of that."""
        found = self.survival_curves or (self.leaving if self.result.events else NOT_ASKED)
        return frames.hazard_ratios(found)

    def competing_hazard_ratios(self) -> pd.DataFrame:
        """The same of the competing event."""
        return frames.hazard_ratios(self.competing_curves)

    def hazard_adjustments(self) -> pd.DataFrame:
        """The hazard ratios of the columns that the clusters' are adjusted for."""
        return frames.hazard_adjustments(self.associations.timed)

    def dropout(self) -> pd.DataFrame:
        """Each cluster's subjects, how many left early, the median time to that, and its hazard."""
        table = frames.survival_summary(self.leaving).rename(columns={"events": "left"})
        ratios = frames.hazard_ratios(self.leaving).rename(
            columns={end: f"hazard_ratio_{end}" for end in frames.BOUNDS}
        )
        return table.merge(ratios, "left", "cluster") if len(ratios) else table

    def dropout_curves(self) -> pd.DataFrame:
        """As ``survival``, for the share who have not left."""
        return frames.survival_curves(self.leaving)

    def dropout_predictors(self) -> pd.DataFrame:
        """The odds that a visit is the last, for a level or one unit, adjusted for the rest."""
        rows = self._leaving_odds.contrasts if self._leaving_odds else []
        return frames.associations(rows, "predictor", "odds_ratio").drop(columns="cluster")

    def tests(self) -> pd.DataFrame:
        """For each predictor, endpoint and event, a test that all the clusters are alike in it."""
        associated, timed = (
            (self._odds, self._endpoints, self._class_effects),
            self.associations.timed,
        )
        rows = [test for each in associated if each for test in each.tests]
        rows += [each.test for each in timed if each.test]
        rows += [
            test._replace(name=f"{each.events.words}: {test.name or 'clusters'}")
            for each in timed
            if each.adjusted
            for test in each.adjusted.checks
        ]
        return pd.DataFrame(rows, columns=Test._fields)

    @property
    def notes(self) -> tuple[str, ...]:
        """What should be known of the predictors, endpoints, survival and dropout."""
        return tuple(estimate_notes(self.general_notes, self.associations))

    @cached_property
    def general_notes(self) -> list[Note]:
        """The notes that bear on every estimate."""
        columns, result = self.columns, self.result
        notes = [Note.of("weights", outline=result.outline)] if result.outline.weighting else []
        if (dataset := result.posterior.dataset).copies:
            notes.append(pooling_note(result, [copy.result for copy in self._copies]))
        if (parents := dataset.parents) is not None:
            within = dataset.called(dataset.reading.within or "")
            notes.append(Note.of("nested", column=within, count=int(parents.max()) + 1))
        notes += filter(None, [dropout.joint_change(result, self.cluster_curves)])
        notes += [note for curve in self.cluster_curves for note in curve.notes]
        if self.reference != columns.reference and result.k > 1:
            notes.append(Note.of("no_reference", number=columns.reference))
        compared = columns.predictors or columns.endpoints or columns.survival or self.has_dropout
        if columns.adjust and not (columns.endpoints or columns.survival or result.events):
            notes.append(Note.of("nothing_to_adjust"))
        if compared and not result.way.latent:
            notes.append(Note.of("as_assigned"))
        if result.way.latent and not result.events and self._stops_unequally:
            notes.append(Note.of("unequal_leaving"))
        return notes

    @property
    def _stops_unequally(self) -> bool:
        """Whether the clusters differ in how soon their values stop, for whatever cause."""
        if self.columns.survival:  # whose event also stops values, and is not counted as leaving
            test = dropout.stopping_test(self._memberships, leaving(self.result.posterior.dataset))
        elif self.leaving:
            test = self.leaving.test
        else:
            test = dropout.stopping_test(self._memberships, self.left)
        return test is not None and test.p_value < LEVEL

    @cached_property
    def _copies(self) -> list["Description"]:
        return [Description(copy, self.columns) for copy in copies_of(self.result)]

    @cached_property
    @_pooled(pooling.curves)
    def cluster_curves(self) -> list[ClusterCurve]:
        return cluster_curves(self.result)

    @cached_property
    def associations(self) -> Associations:
        return Associations(
            self.result.posterior.dataset,
            self.result.outline,
            self.reference,
            predictors=self._odds,
            endpoints=self._endpoints,
            survival=self.survival_curves,
            left=self.left,
            leaving=self.leaving,
            leaving_predictors=self._leaving_odds,
            competing=self.competing_curves,
            class_effects=self._class_effects,
        )

    @cached_property
    def _events(self) -> Events | None:
        if self.columns.survival is None:
            return None
        return read_events(self.result.posterior.dataset, self.columns.event)

    @property
    def _adjust(self) -> list[Column]:
        return [self.result.posterior.dataset.column(name, "") for name in self.columns.adjust]

    def _survival(self, events: Events, adjust: Sequence[Column]) -> Survival:
        memberships = self._memberships
        if (
            self.result.question.classes.membership
            and modelled_cause(self.result, events) is not None
        ):
            memberships = Memberships.of(self.result, whole=True)
        return survival(self.result, memberships, events, self.reference - 1, adjust)

    @cached_property
    @_pooled(pooling.survival)
    def survival_curves(self) -> Survival | Absent:
        return self._survival(self._events, self._adjust) if self._events else NOT_ASKED

    @cached_property
    @_pooled(pooling.survival)
    def competing_curves(self) -> Survival | Absent:
        if not (self._events and self._events.competing):
            return NOT_ASKED
        return self._survival(self._events.swapped(), self._adjust)

    @cached_property
    def left(self) -> Events:
        """Who left early, in the unit of time that is shown."""
        ended = None if self._leaving_is_modelled else self._events
        return leaving(self.result.posterior.dataset, ended)

    @property
    def _leaving_is_modelled(self) -> bool:
        """Whether the classes are a joint model's, and its event is leaving."""
        return self.result.events is not None and not self.result.events.columns.time

    @cached_property
    def _why_no_leaving(self) -> Absent | None:
        """Why leaving is not described. It always is under a joint model of leaving."""
        if self._leaving_is_modelled:
            return None
        if self.left.words != LEAVING:
            return Absent("not computed", "The file cannot tell who left early.")
        if not dropout.is_worth_describing(self.left):
            return Absent("too few", "Few subjects left early, or none.")
        if self.result.events:
            return Absent("not computed", "The joint model is of another event.")
        return None

    @property
    def has_dropout(self) -> bool:
        return self._why_no_leaving is None

    @cached_property
    @_pooled(pooling.survival)
    def leaving(self) -> Survival | Absent:
        if self._why_no_leaving is not None:
            return self._why_no_leaving
        return self._survival(self.left, self._adjust if self._leaving_is_modelled else ())

    @cached_property
    @_pooled(partial(pooling.associated, ratios=True))
    def _leaving_odds(self) -> Associated | Absent:
        if self._why_no_leaving is not None:
            return self._why_no_leaving
        terms = terms_of(self._predictors, dict(self.columns.levels), notes := list[Note]())
        found = dropout.leaving_odds(self.result.posterior.dataset, self.left, terms)
        found.notes.extend(note for note in notes if note.kind == "reference_level")
        return found

    @cached_property
    def _memberships(self) -> Memberships:
        return Memberships.of(self.result)

    @property
    def _predictors(self) -> list[Column]:
        dataset = self.result.posterior.dataset
        return [dataset.column(name, "predictor") for name in self.columns.predictors]

    @cached_property
    @_pooled(partial(pooling.associated, ratios=True))
    def _odds(self) -> Associated | Absent:
        if not self.columns.predictors:
            return NOT_ASKED
        levels = dict(self.columns.levels)
        return odds_ratios(self._memberships, self._predictors, levels, self.reference - 1)

    @cached_property
    @_pooled(pooling.associated)
    def _endpoints(self) -> Associated | Absent:
        dataset = self.result.posterior.dataset
        if not (columns := [dataset.column(name, "endpoint") for name in self.columns.endpoints]):
            return NOT_ASKED
        return endpoints(self._memberships, columns, self.reference - 1, self._adjust)

    @cached_property
    @_pooled(pooling.associated)
    def _class_effects(self) -> Associated | Absent:
        outline = self.result.outline
        if not (outline.latent and outline.has_parameters and outline.searched.model.by_class):
            return NOT_ASKED
        return class_effects(self.result, self.reference - 1)
