"""Changes to the values and times, applied in one fixed order."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from projclust_dash.arrays import Floats
from projclust_dash.data.assemble import drop_subjects, exclude
from projclust_dash.data.dataset import Dataset
from projclust_dash.data.spectrum import power_spectra
from projclust_dash.data.wording import counted, quoted
from projclust_dash.errors import InputError


def transform(dataset: Dataset) -> Dataset:
    """Apply the transforms that ``dataset.reading`` asks for."""
    options = dataset.reading
    if options.log:
        dataset = _logarithm(dataset)
    if options.since_first:
        dataset = _since_first(dataset)
    if options.spectrum:
        dataset = drop_subjects(dataset, _flat(dataset), "a signal that never changes")
        dataset = power_spectra(dataset, options.spectrum_bins, options.spectrum_top)
    if options.per_subject == "centre":
        dataset = replace(
            dataset, values=_centred(dataset), value_name=f"{dataset.value_name}, centred"
        )
    if options.per_subject == "standardise":
        dataset = _standardised(dataset)
    return dataset


def revised(dataset: Dataset, *, log: bool = False, without: Sequence[str] = ()) -> Dataset:
    """What reading again with ``log`` and these ids excluded would give.

    ``log`` is only for a dataset whose values have had no transform.
    """
    reading = replace(dataset.reading, exclude=(*dataset.reading.exclude, *without))
    dataset = replace(exclude(dataset, without), reading=replace(reading, log=reading.log or log))
    return _logarithm(dataset) if log else dataset


def _logarithm(dataset: Dataset) -> Dataset:
    if len(bad := np.flatnonzero(dataset.values <= 0)):
        subject = dataset.subjects[int(np.searchsorted(dataset.offsets, bad[0], "right")) - 1]
        raise InputError(
            f"The logarithm needs values above 0, but {quoted(dataset.value_name)} has "
            f"{counted(len(bad), 'value')} of 0 or less, such as {dataset.values[bad[0]]:g} for "
            f"subject {quoted(subject)}. Turn the logarithm off, or add a constant to the values."
        )
    return replace(dataset, values=np.log(dataset.values), value_name=f"log {dataset.value_name}")


def _since_first(dataset: Dataset) -> Dataset:
    elapsed = dataset.times - np.repeat(dataset.times[dataset.offsets[:-1]], dataset.counts)
    # Subtraction leaves rounding error (0.3 - 0.1 != 0.2), which would split one time grid
    # into many. Keep only the digits that the times carried.
    if dataset.time_kind == "date":
        elapsed = np.rint(elapsed * 864e8 / 10) * 10 / 864e8
    elif (largest := np.abs(dataset.times).max()) > 1e-100:
        elapsed = np.round(elapsed, max(0, 14 - int(np.ceil(np.log10(largest)))))
    name = f"{dataset.time_unit or dataset.time_name} since first observation"
    return replace(dataset, times=elapsed, time_kind="number", time_name=name)


def _standardised(dataset: Dataset) -> Dataset:
    dataset = drop_subjects(dataset, _flat(dataset), "no variation to standardise")
    centred = _centred(dataset)
    spread = np.sqrt(np.add.reduceat(centred**2, dataset.offsets[:-1]) / (dataset.counts - 1))
    values = centred / np.repeat(spread, dataset.counts)
    return replace(dataset, values=values, value_name=f"{dataset.value_name}, standardised")


def _centred(dataset: Dataset) -> Floats:
    means = np.add.reduceat(dataset.values, dataset.offsets[:-1]) / dataset.counts
    centred = dataset.values - np.repeat(means, dataset.counts)
    return np.where(np.repeat(_flat(dataset), dataset.counts), 0.0, centred)


def _flat(dataset: Dataset) -> np.ndarray:
    """Whether each subject's values are all equal, shape (n,)."""
    values, starts = dataset.values, dataset.offsets[:-1]
    return np.maximum.reduceat(values, starts) == np.minimum.reduceat(values, starts)
