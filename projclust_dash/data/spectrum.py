"""Evenly sampled signals -> log power spectra."""

from dataclasses import replace

import numpy as np

from projclust_dash.arrays import Floats
from projclust_dash.data.dataset import Dataset
from projclust_dash.data.wording import counted, quoted
from projclust_dash.errors import InputError

DEFAULT_BINS = 40
# Rounded times stray a little from the grid. A missing sample moves some by half a step.
_JITTER = 0.3
# Relative allowance for rounding error in a frequency that lies on the edge of a bin.
_EDGE = 1e-6


def power_spectra(dataset: Dataset, bins: int | None, top: float | None) -> Dataset:
    """Replace each signal by the log of its mean periodogram in equal bins over (0, top].

    The new times are the bins' centres. By default ``top`` is the lowest Nyquist frequency
    of any signal, and there are 40 bins, or as many as the shortest signal can fill.
    """
    steps = np.array([_sampling_step(dataset, i) for i in range(dataset.n_subjects)])
    nyquist = 0.5 / steps.max()
    unit = f"cycles per {dataset.time_unit.removesuffix('s') or 'unit of time'}"
    if top is None:
        top = float(f"{nyquist:.9g}")
    elif top > nyquist * (1 + _JITTER / dataset.counts.min()):
        raise InputError(
            f"The top frequency {top:g} is above the highest that the sampling can show, "
            f"{nyquist:g} {unit}. Choose a lower one."
        )
    most = int(top * (steps * dataset.counts).min() * (1 + _EDGE))
    bins = bins or max(2, min(DEFAULT_BINS, most))
    if bins > most:
        raise InputError(
            f"The shortest signal can fill only {counted(most, 'bin')} up to frequency {top:g}, "
            f"not {bins}. Use fewer bins, a higher top frequency or longer signals."
        )

    power = np.array(
        [binned_power(dataset.values[dataset.rows(i)], s, bins, top) for i, s in enumerate(steps)]
    )
    if not (usable := (power > 0).all(axis=1)).all():
        raise InputError(
            f"The signal {quoted(dataset.subjects[usable.argmin()])} has no power in some bins, "
            "so their logarithm is undefined. Use fewer bins, or remove this signal."
        )
    covariates = dataset.covariates[dataset.offsets[:-1]]
    changes = (np.repeat(covariates, dataset.counts, axis=0) != dataset.covariates).any(axis=0)
    if changes.any():
        raise InputError(
            f"The covariate {quoted(dataset.covariate_names[changes.argmax()])} changes within a "
            "signal, so it has no one value for the power spectrum. Leave it out."
        )
    return dataset.transformed(
        "log power of {}",
        offsets=np.arange(dataset.n_subjects + 1, dtype=np.int64) * bins,
        times=np.tile((2 * np.arange(bins) + 1) * top / (2 * bins), dataset.n_subjects),
        values=np.log(power).ravel(),
        covariates=np.repeat(covariates, bins, axis=0),
        file_rows=None,  # a bin comes from all of a signal's rows
        time_kind="frequency",
        time_name="frequency",
        time_unit=unit,
        reading=replace(dataset.reading, spectrum_bins=bins, spectrum_top=top),
    )


def binned_power(signal: Floats, step: float, bins: int, top: float) -> Floats:
    """The mean one-sided periodogram in each bin, shape (bins,). A bin includes its upper edge."""
    length = len(signal)
    power = np.abs(np.fft.rfft(signal - signal.mean())[1:]) ** 2 * (2 * step / length)
    if length % 2 == 0:
        power[-1] /= 2  # the Nyquist frequency has no negative twin
    frequencies = np.arange(1, len(power) + 1) / (length * step)
    which = np.ceil(frequencies * (bins / top) * (1 - _EDGE)).astype(np.intp) - 1
    inside = which < bins
    totals = np.bincount(which[inside], power[inside], minlength=bins)
    return totals / np.maximum(np.bincount(which[inside], minlength=bins), 1)


def _sampling_step(dataset: Dataset, subject: int) -> float:
    times = dataset.times[dataset.rows(subject)]
    name = quoted(dataset.subjects[subject])
    if len(times) < 4:
        raise InputError(
            f"The signal {name} has only {counted(len(times), 'sample')}, too few for a power "
            "spectrum. Set a minimum number of observations to leave such signals out."
        )
    grid, step = np.linspace(times[0], times[-1], len(times), retstep=True)
    if np.abs(times - grid).max() >= _JITTER * step:
        gaps = np.diff(times)
        worst = int(np.abs(gaps - np.median(gaps)).argmax())
        before, after = dataset.format_times(times[worst : worst + 2])
        raise InputError(
            f"The power spectrum needs evenly sampled signals, but {name} goes from time {before} "
            f"to {after}. Fill gaps and remove repeats, or turn the power spectrum off."
        )
    return float(step)
