"""Everything that describes one result's clusters, found when it is first asked for."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from projclust_dash.clustering import Result
from projclust_dash.data import Dataset
from projclust_dash.data.options import flag_words
from projclust_dash.description import answer, classes
from projclust_dash.description.curves import ClusterCurve, cluster_curves
from projclust_dash.description.endpoints import Endpoint, endpoint
from projclust_dash.description.predictors import odds_ratios
from projclust_dash.description.survival import Survival, survival, times_and_events
from projclust_dash.description.table import cluster_table, default_columns
from projclust_dash.description.uncertainty import Memberships
from projclust_dash.errors import InputError

_BOUNDS = ["lower", "upper"]


@dataclass(frozen=True)
class Columns:
    """The file's other columns that are to be set against the clusters, which they never affect."""

    table: tuple[str, ...] | None = None  # None for the first few that are constant in a subject
    predictors: tuple[str, ...] = ()
    endpoints: tuple[str, ...] = ()
    survival: tuple[str, str] | None = None  # the time, and the event as COL or COL=VALUE

    @classmethod
    def checked(
        cls,
        dataset: Dataset,
        columns: Sequence[str] | None = None,
        predictors: Sequence[str] | None = None,
        endpoints: Sequence[str] | None = None,
        survival: Sequence[str] | None = None,
    ) -> "Columns":
        def found(names: object, role: str) -> tuple[str, ...]:
            names = [names] if isinstance(names, str) else names or []
            if not isinstance(names, list | tuple) or not all(isinstance(n, str) for n in names):
                raise InputError(f"Give each {role} as the name of a column.")
            return tuple(dict.fromkeys(dataset.column(name, role).name for name in names))

        pair = None
        if survival:
            if not isinstance(survival, list | tuple) or len(survival) != 2:
                raise InputError("Survival needs two columns: the time, and then the event.")
            pair = str(survival[0]), str(survival[1])
            times_and_events(dataset, *pair)
        table = None if columns is None else found(columns, "table's row")
        return cls(table, found(predictors, "predictor"), found(endpoints, "endpoint"), pair)

    def flags(self) -> list[str]:
        named = {
            "column": self.table or (),
            "predictor": self.predictors,
            "endpoint": self.endpoints,
        }
        words = [
            word
            for flag, names in named.items()
            for name in names
            for word in flag_words(f"--{flag}", name)
        ]
        return words + (["--survival", *self.survival] if self.survival else [])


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

    @property
    def answer(self) -> str:
        """What was found, and how surely, in plain words."""
        return " ".join([answer.headline(self.result), *answer.details(self.result)])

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
        return classes.fits_table(self._classes)

    def classification(self) -> pd.DataFrame:
        """The mean membership probabilities of the subjects who are assigned to each cluster."""
        return classes.classification_table(self._classes)

    def class_parameters(self) -> pd.DataFrame:
        """Each class's share, mean effects, their spread, and any noise and covariates."""
        if self._classes.clustering.solution.fit.k > self._classes.k:
            raise InputError("Joined classes have no parameters. Use the method classes.")
        return classes.parameter_table(self._classes)

    @property
    def _classes(self) -> Result:
        if self.result.classes is None:
            raise InputError("The projection has no latent classes. Use the method classes.")
        return self.result.classes

    def predictors(self) -> pd.DataFrame:
        """Odds against cluster 1, for a level or one unit, each adjusted for the others."""
        return pd.DataFrame(
            self._odds[0], columns=["predictor", "level", "cluster", "odds_ratio", *_BOUNDS]
        )

    def endpoints(self) -> pd.DataFrame:
        """Each cluster's mean, or its proportion at each level."""
        rows = [row for each in self._endpoints for row in each.estimates]
        return pd.DataFrame(rows, columns=["endpoint", "level", "cluster", "estimate", *_BOUNDS])

    def endpoint_differences(self) -> pd.DataFrame:
        """Each cluster's mean or proportion, less that of cluster 1."""
        rows = [row for each in self._endpoints for row in each.differences]
        return pd.DataFrame(rows, columns=["endpoint", "level", "cluster", "difference", *_BOUNDS])

    def survival(self) -> pd.DataFrame:
        names = ["cluster", "time", "survival", *_BOUNDS, "at_risk"]
        if (found := self.survival_curves) is None:
            return pd.DataFrame(columns=names)
        cluster, slot = np.nonzero(found.at_risk)
        parts = (found.survival, found.lower, found.upper, found.at_risk)
        columns = (cluster + 1, found.times[slot], *(part[cluster, slot] for part in parts))
        return pd.DataFrame(dict(zip(names, columns, strict=True)))

    @property
    def notes(self) -> tuple[str, ...]:
        """What should be known of the predictors, endpoints and survival."""
        return (
            *self.predictor_notes,
            *self.endpoint_notes,
            *(self.survival_curves.notes if self.survival_curves else ()),
        )

    @property
    def predictor_notes(self) -> list[str]:
        return self._odds[1]

    @property
    def endpoint_notes(self) -> list[str]:
        return [note for each in self._endpoints for note in each.notes]

    @cached_property
    def cluster_curves(self) -> list[ClusterCurve]:
        return cluster_curves(self.result)

    @cached_property
    def survival_curves(self) -> Survival | None:
        if self.columns.survival is None:
            return None
        partition, dataset = self.result.clustering.partition, self.result.posterior.dataset
        return survival(self._memberships, partition, dataset, *self.columns.survival)

    @cached_property
    def _memberships(self) -> Memberships:
        return Memberships.of(self.result)

    @cached_property
    def _odds(self) -> tuple[list[tuple[Any, ...]], list[str]]:
        dataset, names = self.result.posterior.dataset, self.columns.predictors
        if not names or self.result.k == 1:
            return [], (["With one group, there is no membership to predict."] if names else [])
        return odds_ratios(self._memberships, [dataset.column(name, "predictor") for name in names])

    @cached_property
    def _endpoints(self) -> list[Endpoint]:
        dataset = self.result.posterior.dataset
        return [
            endpoint(self._memberships, dataset.column(name, "endpoint"))
            for name in self.columns.endpoints
        ]
