"""The results in prose, a paragraph at a time. "{name}" stands for a table's or figure's number."""

import re

import numpy as np

from projclust_dash.data import Dataset
from projclust_dash.data.leaving import LEAVING
from projclust_dash.data.wording import counted, joined, spelt
from projclust_dash.description.curves import ClusterCurve
from projclust_dash.description.describing import Description
from projclust_dash.description.events.dropout import is_worth_describing
from projclust_dash.findings.classes import ShownFit
from projclust_dash.findings.outline import SURE, Outline
from projclust_dash.findings.quantities import Estimate
from projclust_dash.writing.answer import weighted_shares
from projclust_dash.writing.class_tables import best_choice
from projclust_dash.writing.phrases import cite, paragraph
from projclust_dash.writing.ways import WORDINGS
from projclust_dash.writing.words import (
    fixed,
    number,
    p_words,
    significant_interval,
    with_interval,
)

MOST_DESCRIBED = 8  # clusters whose curves are put in words


def sample_words(described: Description) -> str:
    dataset = described.result.posterior.dataset
    counts = sum(each.counts for each in dataset.outcomes)
    low, middle, high = np.quantile(counts, [0, 0.5, 1])
    each = (
        f"{low:,.0f} each"
        if low == high
        else f"a median of {middle:g} each (range {low:,.0f} to {high:,.0f})"
    )
    return (
        f"The {dataset.n_subjects:,} subjects gave {np.sum(counts):,} values, {each} "
        f"({cite('visits')}). " + attrition_words(described)
    )


def attrition_words(described: Description) -> str:
    left = described.left
    count = left.notes[0]
    if not (left.words == LEAVING and left.happened.any()):
        return count
    if not is_worth_describing(left):
        return f"{count} They were too few to ask what goes with leaving."
    if not len(odds := described.dropout_predictors()):
        return count
    dataset, linked = described.result.posterior.dataset, odds[odds.p_value < 0.05]
    names = [dataset.called(*term) for term in zip(linked.predictor, linked.level, strict=True)]
    names = [
        name[0].lower() + name[1:] if name.startswith(("Latest", "Change")) else name
        for name in names
    ]
    if not names:
        return f"{count} Nothing that was examined predicted leaving at the 5% level."
    return f"{count} At the 5% level, leaving was predicted by {joined(names)}."


def number_words(outline: Outline) -> str:
    """How many clusters there are, and how far apart."""
    search = outline.searched
    apart = {
        "groups": f"Clear gaps parted the subjects into {spelt(search.groups)} distinct groups.",
        "overlapping": "No clear gap parted the subjects. One population that is not normal can "
        "also give several classes (Bauer and Curran 2003), so we read the clusters as a summary "
        "of how subjects vary, and not as separate kinds.",
        "none": "One population described the subjects as well as any classes did.",
        "unclear": WORDINGS[(outline.classes or outline).method].verdict(search),
    }
    return paragraph(
        _fits_words(outline.classes.fit) if outline.classes else "",
        apart[search.class_structure],
        WORDINGS[outline.method].in_results(outline),
    )


def _fits_words(fit: ShownFit) -> str:
    fits, row = fit.fits, fit.row
    words = (
        f"We fitted {len(fits.rows)} models with 1 to {fits.largest_k} classes "
        f"({cite('class_fits', 'class_shares', 'by-k')}). BIC chose {best_choice(fits)}."
    )
    if rival := fits.rival:
        higher = rival.bic - fits.best.bic
        words += f" The next best K was {rival.k}, whose BIC was {higher:.1f} higher."
    if row.model != fits.best.model:
        words += f" We report K = {row.k}."
    if row.k > 1:
        words += (
            f" The entropy was {fixed(row.entropy or 0)}, and the least mean probability of "
            f"membership was {fixed(row.least_mean_probability)} ({cite('classification')})."
        )
    return words


def curve_words(described: Description) -> str:
    """Each cluster's size, and where its curve starts and ends."""
    result, sentences = described.result, []
    for cluster, share in enumerate(result.outline.assigned_shares[:MOST_DESCRIBED]):
        own = [
            each for each in described.cluster_curves if each.cluster == cluster and len(each.times)
        ]
        size = counted(int(result.clustering.sizes[cluster]), "subject")
        weighted = "" if result.posterior.dataset.weights is None else " by weight"
        who = (
            f"{result.mention(cluster)}, with {size} ({share:.0%}{weighted}),"
            if result.k > 1
            else "the whole cohort,"
        )
        sentences.append(f"In {who} {', and '.join(map(_course, own))}.")
    sure = result.outline.sure / result.outline.subjects
    closing = [
        weighted_shares(result.outline),
        f"Of the subjects, {sure:.0%} were placed with a probability of at least {SURE:g}.",
    ]
    return " ".join(
        [
            f"The clusters differed in their mean curves ({cite('trajectories', 'curves')})."
            if result.k > 1
            else f"The mean curve is shown ({cite('trajectories', 'curves')}).",
            *sentences,
            *filter(None, closing if result.k > 1 else []),
            f"Their characteristics are tabulated ({cite('cluster_table', 'class_parameters')}).",
        ]
    )


def _when(dataset: Dataset, time: float) -> str:
    if dataset.time_kind == "date":
        return dataset.format_times([round(time)])[0]
    written = f"{time:.0f}" if abs(time) >= 100 or not time % 1 else number(time)
    unit = dataset.time_unit if dataset.time_kind == "number" else ""
    calendar = unit == "years" and time >= 1800
    return f"{written} {unit}" if unit and not calendar else f"{dataset.time_title} {written}"


def _course(curve: ClusterCurve) -> str:
    dataset = curve.outcome.dataset
    name = (
        f"geometric mean of {dataset.file_value_title}"
        if dataset.logged
        else f"mean of {dataset.shown_name}"
    )

    def at(position: int) -> str:
        value = (each[position] for each in (curve.mean, curve.lower, curve.upper))
        return (
            f"{significant_interval(Estimate(*value))} at {_when(dataset, curve.times[position])}"
        )

    ends, turn = curve.mean[[0, -1]], ""
    for word, position in (("peak", curve.mean.argmax()), ("low", curve.mean.argmin())):
        if np.abs(curve.mean[position] - ends).min() > 2 * (curve.upper - curve.lower)[position]:
            turn += f", through a {word} of {at(int(position))},"
    return f"the {name} went from {at(0)}{turn.replace(',,', ',')} to {at(-1)}"


def _level_words(called: str, level: str) -> str:
    """What an estimate is for: a level, or a step of a number other than one unit."""
    if re.fullmatch(r"per 0\.0*1", level):
        return f" {level}"
    return f" at {called}" if level else ""


def association_words(described: Description) -> str:
    """Every comparison, whatever its p-value, where there are few; otherwise the overall tests."""
    result, sentences = described.result, []
    called, reference = result.posterior.dataset.called, result.mention(described.reference - 1)
    tests = {(row.kind, row.name): p_words(row.p_value) for row in described.tests().itertuples()}
    parts = (
        ("predictor", described.predictors(), "predictors odds", "the odds ratio was"),
        ("endpoint", described.endpoint_differences(), "endpoints", "the difference was"),
    )
    for kind, table, places, measure in parts:
        for name, rows in table.groupby(kind, sort=False):
            each = [
                f"{with_interval(Estimate(*row[3:6]))} for {result.mention(row[2] - 1)}"
                + _level_words(called(name, row[1]), row[1])
                for row in rows.itertuples(index=False)
            ]
            unit = " for one unit" if kind == "predictor" and not rows.level.any() else ""
            detail = (
                f": against {reference}, {measure.replace(' was', unit + ' was')} {joined(each)}"
                if len(each) <= 4 and rows.level.nunique() == 1
                else ""
            )
            overall = tests.get((kind, name), "–").replace("–", "no p-value")
            sentences.append(
                f"For {called(name)}, the test across the clusters gave {overall}{detail}."
            )
        if len(table):
            sentences[-1] = f"{sentences[-1][:-1]} ({cite(*places.split())})."
    if found := described.survival_curves:
        event, count = (
            found.events.titles(result.posterior.dataset)[0],
            int(found.events.happened.sum()),
        )
        ratios = [
            f"{with_interval(Estimate(*row[1:4]))} for {result.mention(row[0] - 1)}"
            for row in found.ratios
        ]
        places = cite("hazard_ratios", "survival")
        sentences.append(f"There were {counted(count, 'event')} ({event}; {places}).")
        if ratios and found.test:
            sentences.append(
                f"Against {reference}, the hazard ratio was {joined(ratios)} (overall "
                f"{p_words(found.test.p_value)})."
            )
    return " ".join(sentences)
