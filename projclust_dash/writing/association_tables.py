"""What goes with the clusters, as the tables that people read on the page and in the report."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import starmap
from math import isfinite, nan
from typing import NamedTuple

import pandas as pd

from projclust_dash.data import Dataset
from projclust_dash.data.leaving import LEAVING, STOPPING
from projclust_dash.data.wording import joined
from projclust_dash.findings.associations import Associated, Association, Associations, Survival
from projclust_dash.findings.outline import Outline
from projclust_dash.findings.quantities import Note, Quantity
from projclust_dash.writing.notes import is_warning, worded
from projclust_dash.writing.phrases import Vocabulary, capital, mention
from projclust_dash.writing.titles import Titled, in_sentence, without_unit
from projclust_dash.writing.words import p_words, with_interval

_CODES = ("yes", "y", "true", "t", "no", "false")  # levels that do not say what an event is


class Remark(NamedTuple):
    words: str
    warns: bool = False


class Section(NamedTuple):
    name: str  # of its figure, if it has a ``figure_title``
    file: str  # its table's
    title: str
    table: pd.DataFrame | None
    remarks: list[Remark]
    figure_title: str = ""
    figure_file: str = ""

    @property
    def notes(self) -> list[str]:
        return [each.words for each in self.remarks]

    @property
    def footnotes(self) -> list[str]:
        """The notes that a paper prints under the table. Warnings are for its author."""
        return [each.words for each in self.remarks if not each.warns]


def _remarks(found: Associations, plain: Sequence[str], notes: Sequence[Note] = ()) -> list[Remark]:
    """Sentences that explain a table, and then its notes."""
    pairs = zip(worded(notes, found.outline), map(is_warning, notes), strict=True)
    return [*map(Remark, plain), *starmap(Remark, pairs)]


def versus(outline: Outline, reference: int, word: str, cluster: int) -> str:
    """A cluster, from 1, set beside the reference: "Cluster 2 against 1"."""
    other = outline.names[reference - 1] if outline.given_names else reference
    return f"{outline.names[cluster - 1]} {word} {other}"


def row_title(dataset: Dataset, column: str, level: str, of_number: str = "per unit") -> str:
    """What an estimate is for, in a table or a figure: "Sex: male", or "Age, per unit"."""
    if level or not of_number:
        return dataset.called(column, level)
    titled = Titled.of(title := dataset.called(column))
    if of_number == "per unit" and titled.unit:
        return f"{without_unit(title)}, per {titled.one_unit}"
    return f"{title}, {of_number}"


def survival_axes(found: Survival, dataset: Dataset) -> tuple[str, str]:
    """What the two axes of a figure of survival are called: the share, and the time."""
    events = found.events
    event, time = events.titles(dataset)
    if not events.columns.time:
        stopping = events.words == STOPPING
        return "Share still followed" if stopping else "Share who have not left", time
    if events.competing:
        return f"Cumulative incidence of {in_sentence(event)}", time
    if events.label(dataset):
        return f"Share without {in_sentence(event)}", time
    levels = " or ".join(events.levels)
    coded = levels[:1].isdigit() or levels.casefold() in _CODES
    return "Share free of the event" + ("" if coded else f" ({levels})"), time


def sections(found: Associations) -> Iterator[Section]:
    noun = found.outline.noun
    if found.predictors:
        yield _predictors(found, found.predictors)
    if found.endpoints:
        yield _endpoints(found, found.endpoints)
    if found.class_effects:
        yield _class_effects(found, found.class_effects)
    if own := found.survival:
        title, (table, notes) = "Time to the event (95% interval)", _events(found, own, "Events")
        figure = (
            (f"Incidence by {noun}", "incidence")
            if found.competing
            else (f"Survival by {noun}", "survival")
        )
        yield Section("survival", "hazard_ratios", title, table, notes, *figure)
    if own := found.competing:
        title, (table, notes) = (
            "Time to the competing event (95% interval)",
            _events(found, own, "Events"),
        )
        said = _events(found, found.survival, "")[1] if found.survival else []
        notes = [note for note in notes if note not in said]
        figure = "Incidence of the competing event", "competing_incidence"
        yield Section("competing", "competing_hazard_ratios", title, table, notes, *figure)
    if any(each.adjusted for each in found.timed):
        yield _adjustments(found)
    if own := found.leaving:
        left = own.events.words == LEAVING
        table, notes = _events(found, own, "Left early" if left else "Stopped")
        title = f"{'Who left early' if left else 'When follow-up ended'} (95% interval)"
        yield Section(
            "leaving", "dropout", title, table, notes, f"Who stayed, by {noun}", "dropout_curves"
        )
    if (odds := found.leaving_predictors) and odds.contrasts:
        table = _in_words(found, odds.contrasts, "Predictor", lambda _: "Odds ratio", "per unit")
        meaning = (
            "An odds ratio above 1 means that a visit is more likely to be the subject's last. "
            "Each allows for the other rows, and for the time since the first visit."
        )
        title = f"What predicts {found.left.words} (95% interval)"
        yield Section(
            "leavers", "dropout_predictors", title, table, _remarks(found, [meaning], odds.notes)
        )


def _predictors(found: Associations, odds: Associated) -> Section:
    title = "Predictors: odds ratios (95% interval)"
    if not odds.contrasts:
        return Section("odds", "predictors", title, None, _remarks(found, [], odds.notes))
    heading = partial(versus, found.outline, found.reference, "against")
    table = _in_words(found, odds.contrasts, "Predictor", heading, "per unit")
    meaning = (
        f"An odds ratio above 1 means higher odds of being in that {found.outline.noun} rather "
        f"than in {mention(found.outline, found.reference)}, other predictors being equal."
    )
    table = _with_tests(table, odds.contrasts, odds)
    return Section(
        "odds", "predictors", title, table, _remarks(found, [meaning], odds.notes), "Odds ratios"
    )


def _endpoints(found: Associations, later: Associated) -> Section:
    names, heading = found.outline.names, partial(versus, found.outline, found.reference, "minus")
    means = _in_words(found, later.means, "Endpoint", lambda cluster: names[cluster - 1], "mean")
    differences = _in_words(found, later.contrasts, "Endpoint", heading, "mean")
    plain = list[str]()
    if later.adjusted_for:
        crude = _in_words(found, later.unadjusted, "Endpoint", heading, "mean")
        differences = crude.merge(differences, "left", "Endpoint", suffixes=("", ", adjusted"))
        columns = joined(list(map(found.dataset.called, later.adjusted_for)))
        plain.append(f"The adjusted differences and the overall tests allow for {columns}.")
    table = pd.concat([means, differences.iloc[:, 1:].fillna("–")], axis=1)
    title = "Endpoints: means and proportions (95% interval)"
    table, remarks = _with_tests(table, later.means, later), _remarks(found, plain, later.notes)
    return Section("endpoints", "endpoints", title, table, remarks)


def _class_effects(found: Associations, effects: Associated) -> Section:
    names = found.outline.names
    table = _in_words(found, effects.means, "Covariate", lambda cluster: names[cluster - 1], "")
    meaning = (
        "Each effect is for one unit of a number, or for a level against the first level, on the "
        "scale of the classes' parameters."
    ) + (" The overall test is of one effect in all classes." if effects.tests else "")
    title, table = (
        "Effects in each class (95% interval)",
        _with_tests(table, effects.means, effects),
    )
    return Section(
        "effects", "class_effects", title, table, _remarks(found, [meaning], effects.notes)
    )


def _adjustments(found: Associations) -> Section:
    """The hazard ratios of the columns that were adjusted for, with a column for each event."""
    timed = [each for each in found.timed if each.adjusted]
    rows = [
        row._replace(cluster=number)
        for number, each in enumerate(timed)
        for row in (each.adjusted.own if each.adjusted else ())
    ]
    headings = [f"Hazard ratio of {each.events.titles(found.dataset)[0]}" for each in timed]
    table = _in_words(found, rows, "Adjusted for", headings.__getitem__, "per unit").fillna("–")
    meaning = f"Each ratio allows for the {found.outline.noun}, and for the other rows."
    title = "The columns that were adjusted for (95% interval)"
    return Section("adjustments", "hazard_adjustments", title, table, [Remark(meaning)])


def _in_words(
    found: Associations,
    rows: Sequence[Association],
    corner: str,
    heading: Callable[[int], str],
    of_number: str,
) -> pd.DataFrame:
    """A row for each column and level, and a column for each cluster."""
    cells: dict[tuple[str, str], dict[str, str]] = {}  # not by title, which two rows may share
    for row in rows:
        title = {corner: row_title(found.dataset, row.column, row.level, of_number)}
        if row.phrase:  # which may be a logarithm, and so not in its label's unit
            title[corner] = ", ".join(filter(None, [capital(row.phrase), row.level or of_number]))
        cells.setdefault((row.column, row.level), title)[heading(row.cluster)] = _cell(row.estimate)
    return pd.DataFrame(list(cells.values()))


def _cell(found: Quantity) -> str:
    return with_interval(found) + (f", {p_words(found.p_value)}" if found.p_value >= 0 else "")


def _with_tests(table: pd.DataFrame, rows: Sequence[Association], own: Associated) -> pd.DataFrame:
    """Add each column's overall test, on its first row."""
    p_values = {test.name: test.p_value for test in own.tests}
    columns = [column for column, _ in dict.fromkeys((row.column, row.level) for row in rows)]
    cells = [
        "" if column in columns[:position] else p_words(p_values.get(column, nan))
        for position, column in enumerate(columns)
    ]
    return table.assign(Overall=cells) if p_values else table


def _median(found: Quantity) -> str:
    if not isfinite(found.value):
        return "Not reached"
    times = found.value, found.lower, found.upper
    median, lower, upper = (f"{time:,.3g}" if time < 100 else f"{time:,.0f}" for time in times)
    return (
        f"{median} ({lower} to {upper})"
        if isfinite(found.upper)
        else f"{median} ({lower} to not reached)"
    )


def _percentages(found: Quantity) -> str:
    if not isfinite(found.value + found.lower):
        return "–"
    return f"{found.value:.0%} ({found.lower:.0%} to {found.upper:.0%})"


def _events(found: Associations, own: Survival, noun: str) -> tuple[pd.DataFrame, list[Remark]]:
    """The table of one event by cluster, and its notes."""
    kinds, rows = {"Hazard ratio": own.unadjusted.by_cluster}, []
    if own.adjusted:
        kinds = {
            "Unadjusted hazard ratio": own.unadjusted.by_cluster,
            "Adjusted hazard ratio": own.ratios,
        }
    for cluster, median in enumerate(own.medians, 1):
        subjects, events = own.counts(cluster)
        row = {
            found.outline.noun.capitalize(): found.outline.names[cluster - 1]
            if found.outline.k > 1
            else "All",
            "Subjects": f"{subjects:,}",
            noun: f"{events:,}",
        }
        if own.events.competing:  # a median is seldom reached
            heading = f"Incidence when {median.unit} is {own.horizon:,.10g}"
            row[heading] = _percentages(own.incidence_at(own.horizon)[cluster - 1])
        else:
            row[f"Median {median.unit}"] = _median(median)
        for heading, ratios in kinds.items() if own.ratios else ():
            row[heading] = _cell(ratios[cluster]) if cluster in ratios else "Reference"
        rows.append(row)
    counts, *cautions = own.events.notes
    notes = [counts]
    if own.adjusted and own.ratios:
        columns = joined(list(map(found.dataset.called, own.adjusted.columns)))
        notes.append(f"The adjusted hazard ratios and the test allow for {columns}.")
    if own.events.competing and own.ratios:
        notes.append(
            "Hazard ratios are cause-specific: they compare subjects who have had neither event."
        )
    if (test := own.test) and test.p_value >= 0:
        clusters = Vocabulary.of(found.outline).clusters
        words = f"chi-squared {test.chi_squared:.1f} on {test.df} df, {p_words(test.p_value)}"
        notes.append(f"The test that all the {clusters} have one hazard gives {words}.")
    warnings = [Remark(words, warns=True) for words in cautions]
    return pd.DataFrame(rows), _remarks(found, notes, own.notes) + warnings
