"""Heaps at an end of the values in only some waves, as where a survey capped them in one year.

Visits may be scattered about their waves, so no waves are assumed. The values that pass a possible
cap cut time into stretches, and the cap is looked for within each.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from projclust_dash.arrays import Floats
from projclust_dash.data import Dataset
from projclust_dash.data.wording import exact, joined

HEAP = 0.05  # the share of the values, at an end of their range, that a family must allow for
FEWEST_IN_HEAP = 8  # values
FEWEST_IN_WAVE = 6  # different values; with fewer, an end is one of a few answers, and no heap
# A heap must stand out from the commonest value near it, or rounding and favourite numbers would
# give heaps. Every wave is a new chance of one, so the margin over chance is wide.
NEAR = 0.2  # the share of a wave's values that count as near its end, or twice the heap
LEAST_RATIO, LEAST_ERRORS = 2, 4
_ATTENDING = 0.25  # the share of the subjects who must be seen for a time to count as a wave
_SHORTEST = 30  # values in a wave of scattered times; shorter stretches lack high values by chance
_BLOCKS_A_WAVE = 10  # so that a wave which few attended still has a block to itself
_MOST_TRIED = 24  # possible caps at each end, since each costs a pass over the values
_MOST_NAMED = 4  # waves in a message


class WaveHeap(NamedTuple):
    side: int  # 0 for a floor and 1 for a ceiling, as in ``Dataset.bounds``
    value: float  # in the file's units
    size: int  # how many values are at it
    total: int  # of how many in the wave
    times: tuple[float, float]  # the first and the last of those at it


def free_values(dataset: Dataset) -> np.ndarray:
    """Mark the values that were free to vary.

    That leaves out limits of detection, and a baseline that is the same for everyone.
    """
    free = np.ones(dataset.n_observations, bool)
    for baseline in (
        dataset.offsets[:-1][dataset.counts > 0],
        np.flatnonzero(dataset.times == dataset.times.min()),
    ):
        if len(baseline) >= FEWEST_IN_HEAP and not np.ptp(dataset.values[baseline]):
            free[baseline] = False
    return free if dataset.censored is None else free & (dataset.censored == 0)


def wave_heaps(dataset: Dataset) -> list[WaveHeap]:
    """Every heap at the least or the greatest value of a wave, in order of time."""
    if dataset.reading.per_subject or dataset.reading.spectrum:
        return []
    rows = np.flatnonzero(free_values(dataset))
    if np.unique(dataset.values[rows], return_counts=True)[1].max(initial=0) < FEWEST_IN_HEAP:
        return []
    rows = rows[np.argsort(dataset.times[rows], kind="stable")]
    times, found = dataset.times[rows], []
    for side, sign in enumerate((-1, 1)):
        values = sign * dataset.file_values[rows]  # so that either end is the top
        for cap in _possible_caps(values, dataset.n_subjects):
            for wave in _waves_within(cap, times, values, dataset.n_subjects):
                if _has_heap(values[wave], cap):
                    at = times[wave][values[wave] == cap]
                    total, span = wave.stop - wave.start, (float(at[0]), float(at[-1]))
                    found.append(WaveHeap(side, float(sign * cap), len(at), total, span))
    return sorted(found, key=lambda heap: heap.times)


def _possible_caps(values: Floats, n_subjects: int) -> Floats:
    """The values that are most often the greatest in a short block of time."""
    length = max(FEWEST_IN_HEAP, n_subjects // _BLOCKS_A_WAVE)
    tops = np.maximum.reduceat(values, np.arange(0, len(values), length))
    at_top = values[values == tops.repeat(length)[: len(values)]]
    caps, counts = np.unique(at_top, return_counts=True)
    return caps[np.argsort(-counts, kind="stable")[:_MOST_TRIED]]


def _waves_within(cap: float, times: Floats, values: Floats, n_subjects: int) -> Iterator[slice]:
    """The waves in which values reach a cap and none passes it. ``times`` are in order."""
    passed, reached = times[values > cap], times[values == cap]
    stretches = np.searchsorted(passed, reached)
    between = stretches == np.searchsorted(passed, reached, "right")
    reached, stretches = reached[between], stretches[between]
    for stretch in np.flatnonzero(np.bincount(stretches) >= FEWEST_IN_HEAP):
        first, last = reached[stretches == stretch][[0, -1]]
        start, stop = np.searchsorted(times, first), np.searchsorted(times, last, "right")
        # Cut it into waves: at each time if subjects share those, and else a value a subject.
        cuts = start + 1 + np.flatnonzero(np.diff(times[start:stop]))
        if stop - start < (len(cuts) + 1) * n_subjects * _ATTENDING:
            if stop - start < max(n_subjects * _ATTENDING, _SHORTEST):
                continue
            count = max(1, round((stop - start) / n_subjects))
            cuts = np.linspace(start, stop, count + 1).astype(int)[1:-1]
        yield from map(slice, [int(start), *cuts.tolist()], [*cuts.tolist(), int(stop)])


def _has_heap(values: Floats, cap: float) -> bool:
    size = int(np.count_nonzero(values == cap))
    if size < max(FEWEST_IN_HEAP, HEAP * len(values)):
        return False
    below = np.unique(values, return_counts=True)[1][-2::-1]
    if len(below) + 1 < FEWEST_IN_WAVE:
        return False
    near = 1 + np.searchsorted(np.cumsum(below), max(NEAR * len(values), 2 * size))
    rival = below[:near].max()
    return bool(size >= max(LEAST_RATIO * rival, rival + LEAST_ERRORS * np.sqrt(rival)))


def heap_words(dataset: Dataset, heaps: Sequence[WaveHeap]) -> str:
    """For example "81 of 595 values at year 1976 are 998"."""
    parts = [
        f"{heap.size:,} of {heap.total:,} values {_when(dataset, heap)} are {exact(heap.value)}"
        for heap in heaps[:_MOST_NAMED]
    ]
    if others := heaps[_MOST_NAMED:]:
        parts.append(f"{sum(heap.size for heap in others):,} more in later waves are in such heaps")
    return joined(parts)


def _when(dataset: Dataset, heap: WaveHeap) -> str:
    if dataset.time_kind == "date":
        first, last = dataset.format_times(heap.times)
    else:
        first, last = (f"{dataset.time_name} {time:.6g}" for time in heap.times)
    return f"at {first}" if first == last else f"from {first} to {last}"
