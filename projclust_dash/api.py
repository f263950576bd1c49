"""The parts of the Python API that join the layers: describing, saving and assigning."""

import os
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from projclust_dash import clustering
from projclust_dash.analysis.answering import Answerer
from projclust_dash.clustering import Result
from projclust_dash.comparison.agreement import Comparison
from projclust_dash.data import Dataset, ReadOptions, read_like
from projclust_dash.data.naming import Naming
from projclust_dash.description.columns import Columns
from projclust_dash.description.describing import Description
from projclust_dash.description.forecasts.forecast import Forecast
from projclust_dash.description.forecasts.misfit import COLUMN, like_no_class, unlike_note
from projclust_dash.errors import InputError
from projclust_dash.export import tables
from projclust_dash.export.folder import write_results
from projclust_dash.export.reopening import read_answers, read_fit
from projclust_dash.export.replication import Check, section_of
from projclust_dash.export.run import Run
from projclust_dash.figures.catalogue import FIGURES
from projclust_dash.figures.view import View
from projclust_dash.model import Posterior
from projclust_dash.options import check_names, options_of
from projclust_dash.replication import cohorts
from projclust_dash.replication.cohorts import Replication
from projclust_dash.replication.robustness import Robustness

if TYPE_CHECKING:
    import plotly.graph_objects as go

_NEEDS = {
    "shares": "an ordinal outcome",
    "alike": "a graph of neighbours whose clusters differ in changes, shape or rhythm",
    "heat": "40 or more subjects who share their times",
    "by-k": "the method classes or groups",
    "subject": "a subject",
    "odds": "a Description with predictors, and several clusters",
    "survival": "a Description with survival",
    "competing": "a Description with a competing event",
    "leaving": "subjects who left early",
    "traces": "a full fit",
}
Folder = str | os.PathLike[str]


def assign(
    result: Result, source: Folder | pd.DataFrame, options: ReadOptions | None = None
) -> pd.DataFrame:
    """Place new subjects into a result's clusters: their subject, cluster and probability.

    They are read with the fit's own columns, transforms, scaling and basis. Nothing is refitted.
    Values outside the fitted times are left out, with a warning. The column ``like_no_class``
    marks subjects who are far from every class, and a warning names them.
    """
    new = _new_subjects(result, source, options)
    placed = clustering.assign(result.posterior, result.clustering, new)
    if note := unlike_note(new.subjects, unlike := like_no_class(result, new)):
        warnings.warn(note, stacklevel=2)
    return result.with_names(tables.assignment_table(placed)).assign(**{COLUMN: unlike})


def _new_subjects(
    result: Result, source: Folder | pd.DataFrame, options: ReadOptions | None
) -> Dataset:
    read = read_like(source, result.posterior.dataset, options)
    for note in (new := result.placeable(read)).notes[len(read.notes) :]:
        warnings.warn(note, stacklevel=3)
    return new


def forecast(
    result: Result,
    source: Folder | pd.DataFrame | None = None,
    options: ReadOptions | None = None,
    *,
    horizon: float | None = None,
) -> Forecast:
    """From the values so far: each subject's cluster, and the rest of its curve.

    Without a ``source`` they are the fitted subjects. Under a joint model, ``horizon`` is the time
    by which the risk of the event is wanted. It is in the forecast's ``horizon_unit``: the
    ``time_unit`` of ``rename`` if the event is on the values' clock, and otherwise that of the
    event's column. One far past the follow-up is refused. One a little past it gives a warning, as
    do new subjects who are like no class.
    """
    fitted = result.posterior.dataset
    dataset = fitted if source is None else _new_subjects(result, source, options)
    ahead = Forecast(result, dataset, horizon)
    notes = ahead.clock.notes(horizon) if ahead.clock and horizon is not None else []
    if source is not None:
        notes.append(unlike_note(dataset.subjects, ahead.like_no_class))
    for note in filter(None, notes):
        warnings.warn(note, stacklevel=2)
    return ahead


def replicate(
    result: Result, source: Folder | pd.DataFrame, options: ReadOptions | None = None
) -> Replication:
    """Fit a result's question afresh to a second cohort, and see what became of each cluster.

    The cohort is read with the fit's own columns and transforms. Values outside the fitted times
    are left out, with a warning.
    """
    cohort = read_like(source, result.plain.posterior.dataset, options, to_fit=True)
    found = cohorts.replicate(result, cohort)
    for note in found.findings.notes[len(cohort.notes) :]:
        warnings.warn(note, stacklevel=2)
    return found


def rename(
    result: Result,
    names: Mapping[int, str] | None = None,
    *,
    order: Sequence[int] = (),
    labels: Mapping[str, str] | None = None,
    time_unit: str = "",
) -> Result:
    """The same clusters in your own words, which every table and figure made from them then has.

    ``order`` renumbers them, and ``names`` go by the new numbers. ``labels`` are by column, or by
    "COL=LEVEL". Each call starts again from the result as it was found.
    """
    return result.named(
        Naming.checked(result.plain.posterior.dataset, names, order, labels, time_unit)
    )


def figure(
    result: Result | Description | Check, name: str = "", *, subject: str | None = None
) -> "go.Figure":
    """One of the page's figures, for Plotly. Those of odds and survival need a ``Description``.

    What ``robustness``, ``replicate`` and ``cross`` give has one figure, which needs no name.
    """
    import plotly.graph_objects as go

    if isinstance(result, Check):
        own = section_of(result).figure
        return go.Figure(own["data"], own["layout"] | {"template": "none"})
    described = result if isinstance(result, Description) else Description(result)
    found = replace(described.result, known_support=described.result.support)
    subjects = found.posterior.dataset.subjects
    if not isinstance(name, str) or name not in FIGURES:
        raise InputError(f"There is no figure {name!r}. Choose among {', '.join(FIGURES)}.")
    if subject is not None and str(subject) not in subjects:
        raise InputError(f"There is no subject {subject!r}. Give an id such as {subjects[0]!r}.")
    view = View(found, None if subject is None else subjects.index(str(subject)))
    if not (drawn := FIGURES[name](view, described)):
        raise InputError(f"This result has no figure {name!r}. It needs {_NEEDS[name]}.")
    return go.Figure(drawn["data"], drawn["layout"] | {"template": "none"})


def load_fit(folder: Folder) -> Posterior:
    """The fit that ``save_results`` or ``projclust run`` left in a folder."""
    return read_fit(Path(folder))


def load_results(folder: Folder) -> list[Result]:
    """The results that ``save_results`` or ``projclust run`` left in a folder, one for each band.

    Their clusters are read, and not found again, unless a release before 0.8 wrote the folder.
    """
    posterior = load_fit(folder)
    stored = read_answers(Path(folder), posterior, warnings.warn)
    if not stored.specs:
        raise InputError(
            f"The summary.json in {folder} is missing or damaged. Use load_fit, and cluster again."
        )
    return list(map(Answerer(posterior, stored.memory).answer, stored.specs))


def describe(result: Result, **options: Any) -> Description:
    """The clusters' curves, a table of who is in each, and what goes with membership.

    The ``options`` name other columns of the file, which never affect the clusters. ``columns`` are
    the table's rows, ``predictors`` may explain membership, and ``endpoints`` are later results.
    ``survival`` is the time and the event, as "COL" or "COL=VALUE", and ``entry`` any later start
    of observation. ``competing`` is an event that prevents it, and ``adjust`` names columns that
    hazard ratios and endpoints allow for. Each ``reference`` is a cluster's number or a
    predictor's "COL=LEVEL".
    """
    check_names("describe", options, options_of(Columns))
    return Description(result, Columns.checked(result.posterior.dataset, **options))


def save_results(
    folder: Folder,
    results: Sequence[Result],
    *,
    comparison: Comparison | None = None,
    figures: bool = False,
    robustness: Sequence[Robustness] = (),
    **options: Any,
) -> None:
    """Write what ``projclust run`` writes, for one or more bands of one fit.

    The ``options`` are those of ``describe``. An earlier run in the folder is replaced wholly or
    not at all. A file that you edited or put there is kept, with a warning if it was in the way.
    """
    check_names("save_results", options, options_of(Columns))
    columns = Columns.checked(Run(results).posterior.dataset, **options)
    run = Run(results, columns, comparison=comparison, figures=figures, robustness=robustness)
    for note in write_results(Path(folder), run):
        warnings.warn(note, stacklevel=2)
