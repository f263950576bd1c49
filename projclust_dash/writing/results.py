"""A paper's results in prose, a paragraph at a time."""

from collections.abc import Iterator
from math import nan

import numpy as np

from projclust_dash.data import Dataset
from projclust_dash.data.leaving import LEAVING
from projclust_dash.data.wording import counted, joined, spelt
from projclust_dash.findings.associations import Associated, Association, Associations, Survival
from projclust_dash.findings.described import ClusterCurve, Findings
from projclust_dash.findings.outline import SURE, Outline
from projclust_dash.findings.quantities import LEVEL, Absent, Quantity
from projclust_dash.writing.answer import weighted_shares
from projclust_dash.writing.class_tables import best_choice
from projclust_dash.writing.notes import worded
from projclust_dash.writing.phrases import cite, mention, paragraph
from projclust_dash.writing.trajectories import growth_verdict
from projclust_dash.writing.ways import WORDINGS
from projclust_dash.writing.ways.neighbours import PICTURE_WORDS, peaks_words
from projclust_dash.writing.words import fixed, number, p_words, significant_interval, with_interval

MOST_DESCRIBED = 8  # clusters whose curves are put in words
MOST_QUOTED = 4  # estimates for one column; with more, only its overall test is given
_FIRST_YEAR = 1800  # from which a time in years is taken to be a year of the calendar


def result_paragraphs(found: Findings) -> list[str]:
    """What was found in one band. The paragraph on the sample, which bands share, comes before."""
    paragraphs = [
        number_words(found.outline),
        curve_words(found.outline, found.curves),
        association_words(found.associations),
        paragraph(*worded([*found.notes, *found.cautions])),
    ]
    return list(filter(None, paragraphs))


def sample_words(found: Associations) -> str:
    counts = sum(each.counts for each in found.dataset.outcomes)
    low, middle, high = np.quantile(counts, [0, 0.5, 1])
    each = f"a median of {middle:g} each (range {low:,.0f} to {high:,.0f})"
    return paragraph(
        f"The {found.dataset.n_subjects:,} subjects gave {np.sum(counts):,} values, "
        f"{f'{low:,.0f} each' if low == high else each} ({cite('visits')}).",
        attrition_words(
            found, f" ({cite('dropout', 'dropout_predictors')})" if found.leaving else ""
        ),
    )


def attrition_words(found: Associations, citation: str = "") -> str:
    """How many left, and what predicted that if it was examined. Any citation comes last."""
    return ". ".join(filter(None, [found.left.account, _why_they_left(found)])) + f"{citation}."


def _why_they_left(found: Associations) -> str:
    left, odds = found.left, found.leaving_predictors
    if not (left.words == LEAVING and left.happened.any()):
        return ""
    if isinstance(odds, Absent) and odds.reason == "too few":
        return "They were too few to ask what goes with leaving"
    if not (odds and odds.contrasts):
        return ""
    names = [
        row.phrase or found.dataset.called(row.column, row.level)
        for row in odds.contrasts
        if row.estimate.p_value < LEVEL
    ]
    if not names:
        return f"Nothing that was examined predicted leaving at the {LEVEL:.0%} level"
    return f"At the {LEVEL:.0%} level, leaving was predicted by {joined(names)}"


def number_words(outline: Outline) -> str:
    """How many clusters there are, and how far apart."""
    if outline.linking:
        return WORDINGS[outline.method].in_results(outline)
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
        _fits_words(outline.classes) if outline.classes else "",
        growth_verdict(search.growth) if search.growth else apart[search.class_structure],
        WORDINGS[outline.method].in_results(outline),
    )


def _fits_words(outline: Outline) -> str:
    fits, row = outline.fit.fits, outline.fit.row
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
        table = f" ({cite('classification')})" if outline.k > 1 else ""
        words += (
            f" The entropy was {fixed(row.entropy or 0)}, and the least mean probability of "
            f"membership was {fixed(row.least_mean_probability)}{table}."
        )
    return words


def curve_words(outline: Outline, curves: list[ClusterCurve]) -> str:
    """Each cluster's size, and where its curve starts and ends."""
    opening = "Each cluster's mean curve is shown" if outline.k > 1 else "The mean curve is shown"
    sentences = [f"{opening} ({cite('trajectories', 'curves')})."]
    if outline.linking and (likeness := outline.linking.leading) in PICTURE_WORDS:
        sentences.append(
            f"The members are also shown as they compare in {likeness} ({cite('alike')})."
        )
    for cluster, share in enumerate(outline.assigned_shares[:MOST_DESCRIBED]):
        own = [_course(each) for each in curves if each.cluster == cluster and len(each.times)]
        size = counted(outline.sizes[cluster], "subject")
        weighted = " by weight" if outline.weighting else ""
        who = f"{mention(outline, cluster + 1)}, with {size} ({share:.0%}{weighted})"
        sentences.append(
            f"In {who if outline.k > 1 else 'the whole cohort'}, {', and '.join(own)}."
        )
    if outline.k > MOST_DESCRIBED:
        sentences.append(f"Only the first {spelt(MOST_DESCRIBED)} clusters are described here.")
    if outline.k > 1:
        sentences += [
            weighted_shares(outline),
            f"Of the subjects, {outline.sure / outline.subjects:.0%} were placed with a "
            f"probability of at least {SURE:g}.",
        ]
    closing = f"Their characteristics are tabulated ({cite('cluster_table', 'class_parameters')})."
    return paragraph(*sentences, closing)


def _when(dataset: Dataset, time: float) -> str:
    if dataset.time_kind == "date":
        return dataset.format_times([round(time)])[0]
    written = f"{time:.0f}" if abs(time) >= 100 or not time % 1 else number(time)
    unit = dataset.time_unit if dataset.time_kind == "number" else ""
    calendar = unit == "years" and time >= _FIRST_YEAR
    return f"{written} {unit}" if unit and not calendar else f"{dataset.time_title} {written}"


def _course(curve: ClusterCurve) -> str:
    """From its first value to its last, through any peak or low that clearly passes both."""
    dataset = curve.outcome.dataset
    if own := curve.typical:
        title = dataset.file_value_title if dataset.logged else dataset.shown_name
        span = f"{number(own.lowest)} to {number(own.highest)}"
        return f"a typical member's {title} ranged from {span}, with {peaks_words(own.peaks)}"
    name = f"mean of {dataset.shown_name}"
    if dataset.logged:
        name = f"geometric mean of {dataset.file_value_title}"

    def at(position: int) -> str:
        value = Quantity(curve.mean[position], curve.lower[position], curve.upper[position])
        return f"{significant_interval(value)} at {_when(dataset, curve.times[position])}"

    top, low, ends = curve.mean.argmax(), curve.mean.argmin(), [0, -1]
    clear = {
        ("peak", top): curve.lower[top] > curve.upper[ends].max(),
        ("low", low): curve.upper[low] < curve.lower[ends].min(),
    }
    turns = "".join(
        f" through a {word} of {at(int(position))},"
        for (word, position), is_clear in clear.items()
        if is_clear
    )
    return f"the {name} went from {at(0)}{turns and f',{turns}'} to {at(-1)}"


def association_words(found: Associations) -> str:
    """Every comparison, whatever its p-value, where there are few; otherwise the overall tests."""
    sentences, adjusted = [], bool(found.endpoints and found.endpoints.adjusted_for)
    for own, measure, places in (
        (found.predictors, "the odds ratio", ("predictors", "odds")),
        (found.endpoints, f"the {'adjusted ' * adjusted}difference", ("endpoints",)),
        (found.class_effects, "the difference in its effect", ("class_effects",)),
    ):
        if own and own.contrasts:
            sentences.append(f"{'. '.join(_comparisons(found, own, measure))} ({cite(*places)}).")
    timed = (each for each in (found.survival, found.competing) if each)
    return paragraph(*sentences, *(_event_words(found, each) for each in timed))


def _comparisons(found: Associations, own: Associated, measure: str) -> Iterator[str]:
    """A sentence for each column, without its full stop."""
    p_values = {test.name: test.p_value for test in own.tests}
    for column in dict.fromkeys(row.column for row in own.contrasts):
        rows, detail = [row for row in own.contrasts if row.column == column], ""
        if len(rows) <= MOST_QUOTED and len({row.level for row in rows}) == 1:
            unit = " for one unit" if own is found.predictors and not rows[0].level else ""
            each = joined([_contrast(found, row) for row in rows])
            detail = (
                f": against {mention(found.outline, found.reference)}, {measure}{unit} was {each}"
            )
        p_value = p_values.get(column, nan)
        yield (
            f"For {found.dataset.called(column)}, the test across the clusters gave "
            f"{p_words(p_value) if p_value >= 0 else 'no p-value'}{detail}"
        )


def _contrast(found: Associations, row: Association) -> str:
    words = f"{with_interval(row.estimate)} for {mention(found.outline, row.cluster)}"
    if not row.level:
        return words
    return f"{words} {row.estimate.unit or f'at {found.dataset.called(row.column, row.level)}'}"


def _event_words(found: Associations, own: Survival) -> str:
    events, outline = own.events, found.outline
    noun, places = "event", cite("hazard_ratios", "survival", "hazard_adjustments")
    if own is found.competing:
        noun, places = "competing event", cite("competing_hazard_ratios", "competing")
    count, title = counted(int(events.happened.sum()), noun), events.titles(found.dataset)[0]
    words = f"There were {count} ({title}; {places})."
    if own.ratios and own.test:
        ratios = [
            f"{with_interval(ratio)} for {mention(outline, cluster)}"
            for cluster, ratio in own.ratios.items()
        ]
        words += (
            f" Against {mention(outline, found.reference)}, the {'adjusted ' * bool(own.adjusted)}"
            f"hazard ratio was {joined(ratios)} (overall {p_words(own.test.p_value)})."
        )
    return words
