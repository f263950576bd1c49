"""What goes with the clusters, in a paper's results. The direction comes first, then its number."""

from collections.abc import Callable, Iterator
from math import isfinite, nan

from projclust_dash.data.wording import joined, percent
from projclust_dash.findings.associations import Associated, Association, Associations, Survival
from projclust_dash.findings.quantities import LEVEL, Quantity
from projclust_dash.writing.paper import numbers
from projclust_dash.writing.paper.marks import cite
from projclust_dash.writing.phrases import Vocabulary, paragraph
from projclust_dash.writing.titles import Titled, event_words, in_sentence
from projclust_dash.writing.words import p_words

MOST_QUOTED = 3  # comparisons for one column or event; the table has them all


def association_paragraphs(found: Associations) -> list[str]:
    if found.outline.k == 1:
        asked = found.predictors or found.endpoints or found.survival
        nothing = (
            f"With a single {found.outline.noun}, there were no associations with membership to "
            "estimate."
        )
        return list(filter(None, [paragraph(*effect_sentences(found), nothing if asked else "")]))
    paragraphs = [
        paragraph(*_predictors(found), *_endpoints(found), *effect_sentences(found)),
        paragraph(*(words for each in found.asked_for for words in _event(found, each))),
    ]
    return list(filter(None, paragraphs))


def _clearest(rows: list[Association]) -> list[Association]:
    """The few comparisons with the smallest p-values, of those that pass the level, in order."""
    clear = sorted(
        (row for row in rows if row.estimate.p_value < LEVEL), key=lambda row: row.estimate.p_value
    )
    return [row for row in rows if row in clear[:MOST_QUOTED]]


def _by_column(
    own: Associated,
    name: Callable[[Association], str],
    claim: str,
    comparison: Callable[[Association], str],
    places: str,
) -> Iterator[str]:
    """The overall test of each column, and its clearest comparisons where that test is passed.

    ``claim`` has a place for the columns, as in "class was related to {}".
    """
    p_values, weak, untested = {test.name: test.p_value for test in own.tests}, [], []
    for column in dict.fromkeys(row.column for row in own.contrasts):
        rows, p_value = (
            [row for row in own.contrasts if row.column == column],
            p_values.get(column, nan),
        )
        if p_value < LEVEL:
            if len(rows) > 1 or not _clearest(rows):
                yield (
                    f"There was evidence that {claim.format(name(rows[0]))} ({p_words(p_value)}; "
                    f"{places})."
                )
            yield from (
                f"{comparison(row)}{f'; {places}' * (len(rows) == 1)})." for row in _clearest(rows)
            )
        elif p_value >= LEVEL:
            weak.append(f"{name(rows[0])} ({p_words(p_value)})")
        else:
            untested.append(name(rows[0]))
            yield from (f"{comparison(row)})." for row in _clearest(rows))
    if weak:
        words = joined(weak, "or").removesuffix(")")
        yield f"There was little evidence that {claim.format(f'{words}; {places})')}."
    if untested:
        yield (
            f"We could not test overall whether {claim.format(joined(untested, 'or'))}, because "
            f"some comparisons rested on too few subjects to have a finite estimate ({places})."
        )


def _title(found: Associations, row: Association) -> Titled:
    return Titled.of(found.dataset.called(row.column))


def _predictors(found: Associations) -> Iterator[str]:
    if not (odds := found.predictors):
        return
    we = Vocabulary.of(found.outline)

    def comparison(row: Association) -> str:
        clusters = f"{we.mention(row.cluster)} rather than {we.mention(found.reference)}"
        return f"The odds of being in {clusters} were {odds_words(found, odds, row)}"

    claim = f"{we.cluster} was related to {{}}"
    yield from _by_column(
        odds, lambda row: _title(found, row).name, claim, comparison, cite("associations")
    )


def odds_words(found: Associations, odds: Associated, row: Association) -> str:
    """As in "higher with greater age (odds ratio 1.05", with the bracket left open."""
    titled, ratio = _title(found, row), row.estimate
    if row.phrase:  # of the outcome itself, which has its label's unit only if it is untransformed
        label = found.dataset.called(found.dataset.column_name)
        titled = Titled(row.phrase, Titled.of(label).unit * (found.dataset.shown_name == label))
    way = "higher" if ratio.value > 1 else "lower"
    figures = f"(odds ratio {numbers.after_comma(numbers.ratios(ratio), per(titled, ratio))}"
    if ratio.unit:
        return f"{way} with {'a ' * bool(row.phrase)}greater {titled.name} {figures}"
    we = Vocabulary.of(found.outline)
    level, other = (we.level(row.column, each) for each in (row.level, odds.references[row.column]))
    return f"{way} where {titled.name} was {level} than where it was {other} {figures}"


def per(titled: Titled, ratio: Quantity) -> str:
    """The step that a ratio is for, as in "per year" or "per 0.01 mg". A level has none."""
    if not (ratio.unit and titled.unit):
        return ratio.unit
    return f"per {titled.one_unit}" if ratio.unit == "per unit" else f"{ratio.unit} {titled.unit}"


def difference(row: Association) -> list[str]:
    """An endpoint's difference in figures. That of two proportions is in percentage points."""
    scale = 100 if row.level else 1
    return numbers.amounts(Quantity.of(scale * each for each in row.estimate.numbers[:3]))


def _endpoints(found: Associations) -> Iterator[str]:
    if not (later := found.endpoints):
        return
    we, adjusted = Vocabulary.of(found.outline), "adjusted " * bool(later.adjusted_for)

    def comparison(row: Association) -> str:
        titled = _title(found, row)
        what, unit = f"The mean of {titled.name}", titled.unit
        if row.level:
            what = (
                f"The proportion with {titled.name} recorded as {we.level(row.column, row.level)}"
            )
            unit = "percentage points"
        return (
            f"{what} was {'higher' if row.estimate.value > 0 else 'lower'} in "
            f"{we.mention(row.cluster)} than in {we.mention(found.reference)} "
            f"({adjusted}difference {numbers.after_comma(difference(row), unit)}"
        )

    claim, places = f"the {we.clusters} differed in {{}}", cite("associations", "endpoints")
    yield from _by_column(later, lambda row: _title(found, row).name, claim, comparison, places)


def effect_sentences(found: Associations) -> Iterator[str]:
    """Each class's own effect of a covariate, and how the classes differ in it."""
    if not (effects := found.class_effects):
        return
    we = Vocabulary.of(found.outline)
    for phrase in dict.fromkeys(row.phrase for row in effects.means if " × " not in row.column):
        rows = [row for row in effects.means if row.phrase == phrase][: MOST_QUOTED + 1]
        each = [
            numbers.in_brackets(numbers.amounts(row.estimate), named=row is rows[0])
            + (f" in {we.mention(row.cluster)}" if found.outline.k > 1 else "")
            for row in rows
        ]
        yield f"On the scale of the model, the coefficient of “{phrase}” was {joined(each)}."

    def comparison(row: Association) -> str:
        return (
            f"The coefficient of {in_sentence(row.phrase)} was "
            f"{'higher' if row.estimate.value > 0 else 'lower'} in {we.mention(row.cluster)} than "
            f"in {we.mention(found.reference)} (difference "
            f"{numbers.after_comma(numbers.amounts(row.estimate))}"
        )

    claim, places = (
        "the classes differed in the effect of {}",
        cite("associations", "class_effects"),
    )
    yield from _by_column(effects, lambda row: in_sentence(row.phrase), claim, comparison, places)


def _event(found: Associations, own: Survival) -> Iterator[str]:
    we, event = Vocabulary.of(found.outline), event_words(own.events.titles(found.dataset)[0])
    places = cite("survival", "hazard_ratios")
    if own is found.competing:
        places = cite("competing", "competing_hazard_ratios")
    elif own is found.leaving:
        places = cite("leaving", "dropout")
    if found.outline.k <= MOST_QUOTED + 1:
        counts = [
            f"{events:,} of {subjects:,} ({percent(events / subjects)}) in {we.mention(number)}"
            for number in range(1, found.outline.k + 1)
            for subjects, events in [own.counts(number)]
            if subjects
        ]
        yield f"Of the subjects as assigned, {event} was recorded for {joined(counts)} ({places})."
        places = cite("associations")
    else:
        places = f"{cite('associations')}; {places}"
    rows = [Association("", "", number, ratio) for number, ratio in own.ratios.items()]
    p_value, kind = (
        own.test.p_value if own.test else nan,
        "adjusted hazard ratio" if own.adjusted else "hazard ratio",
    )
    quoted = _clearest(rows) if p_value < LEVEL else []
    if p_value >= 0 and (rows[1:] or not quoted):
        evidence = "evidence" if p_value < LEVEL else "little evidence"
        yield (
            f"There was {evidence} that the hazard of {event} differed between the {we.clusters} "
            f"({p_words(p_value)}; {places})."
        )
    if p_value < LEVEL and not quoted and any(isfinite(row.estimate.value) for row in rows):
        yield (
            "The size of that difference is uncertain. The interval of each hazard ratio includes "
            "1, but such intervals are unreliable where a group has few events, and can then "
            "disagree with the overall test."
        )
    citation = "" if rows[1:] else f"; {places}"
    for row in quoted:
        yield (
            f"The hazard of {event} was {'higher' if row.estimate.value > 1 else 'lower'} in "
            f"{we.mention(row.cluster)} than in {we.mention(found.reference)} ({kind} "
            f"{numbers.after_comma(numbers.ratios(row.estimate))}{citation})."
        )
    if unknown := [row.cluster for row in rows if not isfinite(row.estimate.value)]:
        yield (
            f"We could not estimate the hazard ratio of {event} for {we.mentions(unknown)} "
            f"against {we.mention(found.reference)}, because one side of the comparison had too "
            "few events."
        )
