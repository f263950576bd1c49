"""Names for the clusters, from where their curves start and how they move."""

from collections import Counter

import numpy as np

from projclust_dash.arrays import Floats
from projclust_dash.findings.described import ClusterCurve
from projclust_dash.writing.phrases import capital
from projclust_dash.writing.ways.neighbours import peaks_words
from projclust_dash.writing.words import turns

MOVES = 0.4  # standard deviations of the values, by which a curve must change not to be stable
OFF_CENTRE = 0.45  # the same, by which it must lie from the middle to be low or high
MOSTLY = 0.8  # of a change, that makes it early or late if it falls in one half of the time


def suggested_names(curves: list[ClusterCurve]) -> list[str]:
    """One for each cluster, such as "Low and stable" or "Rising late". No two are the same."""
    several = len({curve.outcome for curve in curves}) > 1
    short, full = ([list[str]() for _ in {curve.cluster for curve in curves}] for _ in range(2))
    for curve in curves:
        level, shape = _described(curve)
        dataset = curve.outcome.dataset
        whose = f"{dataset.called(dataset.column_name)} " if several else ""
        flat = f"{level} and stable" if not several else level
        short[curve.cluster].append(whose + (flat if shape == "stable" else shape))
        full[curve.cluster].append(whose + (flat if shape == "stable" else f"{level}, {shape}"))
    brief, long = (["; ".join(parts)[:70] for parts in each] for each in (short, full))
    names = [long[i] if brief.count(name) > 1 else name for i, name in enumerate(brief)]
    seen, found = Counter[str](), []
    for name in names:
        seen[name] += 1
        number = f" ({seen[name]})" if names.count(name) > 1 else ""
        found.append(capital(name) + number)
    return found


def _described(curve: ClusterCurve) -> tuple[str, str]:
    """Words for a curve's level at its start, and for its shape."""
    dataset, basis = curve.outcome.dataset, curve.outcome.design.basis
    if not len(curve.times):
        return "unseen", "stable"
    values, line = dataset.shown_values, curve.on_axis[0]
    low, high = np.quantile(values, [0.05, 0.95])
    if own := curve.typical:
        swing = (own.highest - own.lowest) / np.ptp(dataset.in_file_units(np.array([low, high])))
        return f"{'large' if swing > 0.8 else 'small'} swings", peaks_words(own.peaks)
    times = basis.to_unit(curve.times)
    line = np.interp(np.linspace(times[0], times[-1], 41), times, line)
    line = (line - (low + high) / 2) / (values.std() or 1.0)
    shape = _shape(line)
    if dataset.time_kind == "frequency":
        raised = curve.mean - np.polyval(np.polyfit(curve.times, curve.mean, 1), curve.times)
        shape = f"peak near {curve.times[raised.argmax()]:.2g}"
    start = line.mean() if shape == "stable" else line[0]
    return "low" if start < -OFF_CENTRE else "high" if start > OFF_CENTRE else "medium", shape


def _shape(line: Floats) -> str:
    if np.ptp(line) < MOVES:
        return "stable"
    least = max(MOVES / 2, float(np.ptp(line)) / 3)
    moves = np.diff(line[[0, *turns(line, least)]])
    words = ["rising" if move > 0 else "falling" for move in moves]
    if len(words) != 1:
        return ", then ".join(words) if len(words) == 2 else "fluctuating"
    early = (line[len(line) // 2] - line[0]) / (line[-1] - line[0] or 1.0)
    return words[0] + (" early" if early > MOSTLY else " late" if early < 1 - MOSTLY else "")
