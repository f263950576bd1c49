"""What ``--auto`` chooses, in order, and one sentence for each choice."""

import shlex
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from projclust_dash.data import Dataset, Limits
from projclust_dash.data.options import ReadOptions
from projclust_dash.data.transforms import from_first_values, revised
from projclust_dash.data.wording import joined, listed, percent, quoted
from projclust_dash.model.advice import values
from projclust_dash.model.advice.bases import basis_reasons, best_basis
from projclust_dash.model.checks.outliers import GAP, stray_subjects
from projclust_dash.model.design import Design
from projclust_dash.model.families import GAUSSIAN, Family
from projclust_dash.model.options import (
    ModelOptions,
    distinct_times,
    family_option,
    largest_with_curves,
    named_families,
    with_defaults,
)
from projclust_dash.numerics.threads import serial_blas
from projclust_dash.options import options_of, values_of

LARGEST_COSINE = 16  # columns of all the outcomes together
PROBE_SIZE = 5  # of the basis on which the family, the logarithm and the noise are judged
MOST_FOR_CLASSES = 6  # columns of all the outcomes together
_METHOD_REASONS = {
    "classes": "Looked for latent classes, because that method can also find that there is only "
    "one population.",
    "groups": "Looked for distinct groups, because with so large a basis it takes several classes "
    "to fit each group.",
    "neighbours": "Linked each subject to its nearest neighbours in value, change, shape and "
    "rhythm, because these curves are dense, and comparing them time by time does not settle their "
    "groups.",
}

_SINCE_FIRST = (
    "Counted time from each subject's first value, because they start at scattered times and are "
    "followed for little of the whole range."
)

# The options that the recommendations may set outright, in the order in which they are listed
_ADVISED = (
    "missing",
    "since_first",
    "floor",
    "ceiling",
    "family",
    "basis",
    "size",
    "mean",
    "time_scale",
    "noise",
)


@dataclass(frozen=True, eq=False)
class Recommendations:
    """``dataset`` and ``options`` are ready to fit. Cluster the fit with ``method``."""

    dataset: Dataset  # with any bounds found, any logarithm taken, and any stray subject excluded
    options: ModelOptions
    reasons: dict[str, str]  # a sentence for each option that was chosen, by its name
    links_neighbours: bool = False  # whether the fit is meant for a graph of nearest neighbours

    @property
    def method(self) -> str:
        """The method to recommend: neighbours if that was chosen, and otherwise the mixture.

        That is classes for a small basis, and groups for a large one, where joining classes finds
        known kinds better than leaving them apart.
        """
        if self.links_neighbours:
            return "neighbours"
        columns = (self.options.size or 0) * len(self.dataset.outcomes)
        return "classes" if columns <= MOST_FOR_CLASSES else "groups"

    @property
    def method_reason(self) -> str:
        return _METHOD_REASONS[self.method]

    @property
    def sentences(self) -> tuple[str, ...]:
        return tuple(self.reasons.values())


@serial_blas()
def recommend(
    dataset: Dataset,
    *,
    log: bool | None = None,
    since_first: bool | None = None,
    exclude: bool = True,
    least_size: int = 1,
    most_columns: int | None = None,
    limits: Limits | None = None,
    **given: Any,
) -> Recommendations:
    """Choose every option that is not given. ``given`` are fields of ``ModelOptions``.

    ``log`` settles the first outcome's logarithm, and with False every outcome's.
    ``since_first`` settles whether time counts from each subject's first value. ``exclude=False``
    keeps every subject. ``least_size`` makes room for the bands that will be asked for, and
    ``most_columns`` limits those of all the outcomes together.
    """
    given = {name: value for name, value in given.items() if value is not None}
    reasons: dict[str, str] = {}
    dataset = dataset.without_codes or dataset
    if dataset.found_codes:
        reasons["missing"] = (
            f"Took {joined(dataset.found_codes[:12])} as missing, because such codes lie apart "
            "from the scale or say that there was no answer."
        )
    if since_first is None and "time_range" not in given and _starts_are_scattered(dataset):
        since_first, reasons["since_first"] = True, _SINCE_FIRST
    if since_first and not (dataset.reading.since_first or dataset.reading.spectrum):
        dataset = from_first_values(dataset)
    if given.get("knots"):  # which settle these
        given = {"size": 2 + len(set(given["knots"])), "time_scale": "linear"} | given
    options = replace(ModelOptions(mean="curve"), **given)
    families = named_families(dataset, options.family if "family" in given else ())
    measured = [
        each.alone()
        for each, family in zip(dataset.outcomes, families, strict=True)
        if family in (None, GAUSSIAN)
    ]
    strays = [
        stray
        for each in measured
        if np.median(each.values) > 10 or not values.rivals(each)
        for stray in stray_subjects(each)
    ]
    if exclude and strays:
        dataset = revised(dataset, without=list(dict.fromkeys(strays)))
        reasons["exclude"] = (
            f"Left out {listed(list(dict.fromkeys(strays)))}, whose values are over {GAP} times "
            "further out than any other subject's: check the unit."
        )
    options = replace(options, time_range=options.time_range or dataset.time_range)
    choices = _choose_values(dataset, options, families, log, limits)
    for outcome, choice in zip(dataset.outcomes, choices, strict=True):
        for name, reason in choice.reasons.items():
            whose = f"For {quoted(outcome.file_value_name)}: {reason[0].lower()}{reason[1:]}"
            reasons[name] = f"{reasons.get(name, '')} {whose if dataset.others else reason}".strip()
    logs = [i for i, choice in enumerate(choices) if choice.log]
    dataset = revised(dataset, logs=logs, bounds=[choice.bounds for choice in choices])
    chosen = [choice.family for choice in choices]
    options = replace(options, family=family_option(dataset, chosen))

    if "noise" not in given and any(family.takes_student_noise for family in chosen):
        wild = max(choice.wild for choice in choices)
        options = replace(options, noise="student" if wild else "normal")
        reasons["noise"] = (
            f"Used Student-t noise, because {percent(wild, 1)} of the values lie far from their "
            "subject's curve, and would otherwise pull it."
            if wild
            else "Used normal noise, because wild values do not dominate it."
        )
    Design.of(dataset, with_defaults(dataset, options, limits))  # refuses what cannot be fitted
    largest = max(_largest_size(each.alone(), limits) for each in dataset.outcomes)
    largest = min(largest, (most_columns or LARGEST_COSINE) // len(chosen))
    largest = min(largest, largest_with_curves(dataset))
    samples = [
        (values.sample_of(each.alone()), family)
        for each, family in zip(dataset.outcomes, chosen, strict=True)
    ]
    options, converged = best_basis(
        samples, options, given, range(max(2, least_size), max(largest, least_size) + 1)
    )
    reasons |= basis_reasons(options, given, converged)
    if "time_range" not in given and options.time_range != dataset.time_range:
        reasons["time_range"] = "Started the cosines at time 0, because that fits far better."
    if "mean" not in given:
        reasons["mean"] = (
            "Fitted an average curve, so that subjects are compared by how they depart from it."
        )
    return Recommendations(dataset, with_defaults(dataset, options, limits), reasons)


def _starts_are_scattered(dataset: Dataset) -> bool:
    """Whether a typical subject is followed for only a small part of the range of times.

    Ages are meant to be compared whenever subjects enter, and other numbers may be, so those need a
    far smaller part than dates do.
    """
    first, last = dataset.spans.T
    lengths = (last - first)[last > first]
    if dataset.reading.since_first or not len(lengths) or "age" in dataset.time_name.casefold():
        return False
    share = np.median(lengths) / np.ptp(dataset.time_range)
    return bool(share < (1 / 3 if dataset.time_kind == "date" else 1 / 30))


def _choose_values(
    dataset: Dataset,
    options: ModelOptions,
    families: list[Family | None],
    log: bool | None,
    limits: Limits | None,
) -> list[values.Choice]:
    """Choose each outcome's family and transform.

    An exposure goes to the outcome whose named family takes one, or else to the first that could be
    counts.
    """
    outcomes, choices = [each.alone() for each in dataset.outcomes], []
    said = any(family and family.takes_exposure for family in families)
    countable = [
        i
        for i, each in enumerate(outcomes)
        if not families[i] and any(rival.family.takes_exposure for rival in values.rivals(each))
    ]
    exposed = (countable or [0])[0] if dataset.reading.exposure and not said else None
    for i, (outcome, family) in enumerate(zip(outcomes, families, strict=True)):
        size = min(_largest_size(outcome, limits), PROBE_SIZE, largest_with_curves(dataset))
        probe = replace(options, basis="polynomial", size=size, mean="curve", knots=())
        own = log if not i or log is False else None
        choices.append(values.choose(outcome, probe, family, own, i == exposed))
    return choices


def _largest_size(dataset: Dataset, limits: Limits | None) -> int:
    """The largest basis to try: two thirds of the median subject's times, plus one."""
    seen = distinct_times(dataset)
    size = min(max(3, 2 * int(np.median(seen)) // 3 + 1), LARGEST_COSINE, max(2, int(seen.max())))
    return min(size, (limits or Limits.from_environment()).basis_size)


def differences(dataset: Dataset, options: ModelOptions, advice: Recommendations) -> list[str]:
    """The flags by which the recommendations differ from these resolved options."""
    now, then = dataset.reading, advice.dataset.reading
    changes = {
        name: [each for each in getattr(then, name) if each not in getattr(now, name)]
        for name in ("exclude", "log_also")
    }
    before, after = (
        values_of(now) | values_of(options),
        values_of(then) | values_of(advice.options),
    )
    changes |= {name: after[name] for name in _ADVISED if after[name] != before[name]}
    declared = {**options_of(ReadOptions), **options_of(ModelOptions)}
    flags = [shlex.join(declared[name].words(value)) for name, value in changes.items() if value]
    return ["--log", *flags] if then.log and not now.log else flags
