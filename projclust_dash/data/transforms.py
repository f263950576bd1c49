"""Changes to the values and times, applied in one fixed order."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from projclust_dash.arrays import Floats
from projclust_dash.data.assemble import drop_subjects, exclude
from projclust_dash.data.bounds import as_options, with_bounds, zeros_at_floor
from projclust_dash.data.dataset import Dataset
from projclust_dash.data.spectrum import power_spectra
from projclust_dash.data.wording import counted, quoted
from projclust_dash.errors import InputError


def transform(dataset: Dataset) -> Dataset:
    """Apply the transforms that ``dataset.reading`` asks for."""
    options, dataset = dataset.reading, with_bounds(dataset)
    if dataset.others:
        return _with_bounds_stated(_transform_several(dataset))
    if options.log:
        dataset = _with_bounds_stated(_logarithm(dataset))
    if options.since_first:
        dataset = _since_first(dataset, dataset.spans[:, 0])
    if options.spectrum or options.per_subject:
        _check_measured(dataset)
    if options.spectrum:
        dataset = drop_subjects(dataset, _constant_subjects(dataset), "a signal that never changes")
        dataset = power_spectra(dataset, options.spectrum_bins, options.spectrum_top)
    if options.per_subject == "centre":
        dataset = dataset.transformed("{}, centred", values=_centred(dataset))
    if options.per_subject == "standardise":
        dataset = _standardised(dataset)
    return dataset


def _transform_several(dataset: Dataset) -> Dataset:
    """Transform several outcomes. No subject is dropped, and all outcomes share one time 0."""
    options, outcomes = dataset.reading, []
    if options.spectrum:
        raise InputError("A spectrum is made of one outcome. Leave out --also or --spectrum.")
    first = np.fmin.reduce([outcome.spans[:, 0] for outcome in dataset.outcomes])
    for outcome in dataset.outcomes:
        outcome = _logarithm(outcome) if outcome.reading.log else outcome
        outcome = _since_first(outcome, first) if options.since_first else outcome
        if options.per_subject and outcome.n_observations:
            _check_measured(alone := outcome.alone())
            values = _centred(alone)
            if options.per_subject == "standardise":
                sds = np.repeat(_standard_deviations(alone, values), alone.counts)
                outcome = outcome.transformed("{}, standardised", values=values / sds.clip(1e-300))
            else:
                outcome = outcome.transformed("{}, centred", values=values)
        outcomes.append(outcome)
    return Dataset.of_outcomes(outcomes)


def _with_bounds_stated(dataset: Dataset) -> Dataset:
    """Record the bounds as they came out, so that new subjects are given the same."""
    floor, ceiling = as_options(dataset)
    return replace(dataset, reading=replace(dataset.reading, floor=floor, ceiling=ceiling))


def revised(
    dataset: Dataset,
    *,
    logs: Sequence[int] = (),
    without: Sequence[str] = (),
    bounds: Sequence[tuple[float | None, float | None]] = (),
) -> Dataset:
    """What reading again would give, with these ids excluded and logarithms of these outcomes.

    ``logs`` are positions, of outcomes whose values have had no transform. ``bounds`` are every
    outcome's, if they are given.
    """
    reading = dataset.reading
    further = (reading.also[i - 1] for i in logs if i)
    reading = replace(
        reading, exclude=(*reading.exclude, *without), log_also=(*reading.log_also, *further)
    )
    outcomes = list(replace(exclude(dataset, without), reading=reading).outcomes)
    for i, ends in enumerate(bounds):
        outcomes[i] = replace(outcomes[i], bounds=ends)
    for i in logs:
        outcomes[i] = _logarithm(
            replace(outcomes[i], reading=replace(outcomes[i].reading, log=True))
        )
    copies = (revised(copy, logs=logs, without=without, bounds=bounds) for copy in dataset.copies)
    return replace(_with_bounds_stated(Dataset.of_outcomes(outcomes)), copies=tuple(copies))


def without_logarithm(dataset: Dataset) -> Dataset:
    """What reading again would give, without the logarithm of the first outcome."""
    plain = replace(dataset, value_name=dataset.column_name, plain_name="", name_pattern="{}")
    reading = replace(dataset.reading, log=False)
    return replace(plain, values=dataset.file_values, reading=reading, copies=())


def from_first_values(dataset: Dataset) -> Dataset:
    """What reading again would give, with time counted from each subject's first value."""
    first = np.fmin.reduce([outcome.spans[:, 0] for outcome in dataset.outcomes])
    counted_so = Dataset.of_outcomes(
        replace(_since_first(each, first), reading=replace(each.reading, since_first=True))
        for each in dataset.outcomes
    )
    return replace(counted_so, copies=tuple(map(from_first_values, dataset.copies)))


def _check_measured(dataset: Dataset) -> None:
    if dataset.in_words or dataset.exposure is not None or dataset.is_bounded:
        raise InputError(
            f"{quoted(dataset.value_name)} is in words, or has an exposure, a bound or a limit, so "
            "its values cannot be transformed. Turn the transform off."
        )


def _logarithm(dataset: Dataset) -> Dataset:
    if dataset.in_words:
        _check_measured(dataset)
    dataset = zeros_at_floor(dataset)
    if len(bad := np.flatnonzero(dataset.values <= 0)):
        subject = dataset.subjects[int(np.searchsorted(dataset.offsets, bad[0], "right")) - 1]
        remedy = "add a constant to the values"
        if not dataset.values[bad].any():
            remedy = "give --floor 0 to take the zeros as below a limit of detection"
        raise InputError(
            f"The logarithm needs values above 0, but {quoted(dataset.value_name)} has "
            f"{counted(len(bad), 'value')} of 0 or less, such as {dataset.values[bad[0]]:g} for "
            f"subject {quoted(subject)}. Turn the logarithm off, or {remedy}."
        )
    return dataset.transformed("log {}", values=np.log(dataset.values))


def _since_first(dataset: Dataset, first: Floats) -> Dataset:
    elapsed = dataset.times - np.repeat(first, dataset.counts)
    # Subtraction leaves rounding error (0.3 - 0.1 != 0.2), which would split one time grid
    # into many. Keep only the digits that the times carried.
    if dataset.time_kind == "date":
        elapsed = np.rint(elapsed * 864e8 / 10) * 10 / 864e8
    elif (largest := np.abs(dataset.times).max(initial=0)) > 1e-100:
        elapsed = np.round(elapsed, max(0, 14 - int(np.ceil(np.log10(largest)))))
    name = f"{dataset.time_unit or dataset.time_name} since first observation"
    return replace(dataset, times=elapsed, time_kind="number", time_name=name)


def _standardised(dataset: Dataset) -> Dataset:
    dataset = drop_subjects(dataset, _constant_subjects(dataset), "no variation to standardise")
    centred = _centred(dataset)
    values = centred / np.repeat(_standard_deviations(dataset, centred), dataset.counts)
    return dataset.transformed("{}, standardised", values=values)


def _standard_deviations(dataset: Dataset, centred: Floats) -> Floats:
    return np.sqrt(np.add.reduceat(centred**2, dataset.offsets[:-1]) / (dataset.counts - 1).clip(1))


def _centred(dataset: Dataset) -> Floats:
    means = np.add.reduceat(dataset.values, dataset.offsets[:-1]) / dataset.counts
    centred = dataset.values - np.repeat(means, dataset.counts)
    return np.where(np.repeat(_constant_subjects(dataset), dataset.counts), 0.0, centred)


def _constant_subjects(dataset: Dataset) -> np.ndarray:
    """Whether each subject's values are all equal, shape (n,)."""
    values, starts = dataset.values, dataset.offsets[:-1]
    return np.maximum.reduceat(values, starts) == np.minimum.reduceat(values, starts)
