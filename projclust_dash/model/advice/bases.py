"""The basis, its size and the scale of time, by BIC summed over the outcomes."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from projclust_dash.data import Dataset
from projclust_dash.data.wording import counted
from projclust_dash.errors import InputError
from projclust_dash.model.basis import BASIS_WORDS
from projclust_dash.model.design import Design
from projclust_dash.model.families import GAUSSIAN, Family
from projclust_dash.model.inference.laplace import Laplace, Mode
from projclust_dash.model.inference.maximum import Maximum, maximise, maximise_student
from projclust_dash.model.options import (
    LARGEST_POLYNOMIAL,
    ModelOptions,
    default_size,
    largest_default_size,
)

SCALE_GAIN = 0.1  # in BIC for each value, that a stretched time scale must earn
MOST_RANKED = 40  # distinct times; more have no design for ranks to follow
_PLAIN_WORDS = 2  # in BIC, so that a tie goes to the polynomials, whose columns have plain names
_WIDER_RANGE = 10  # in BIC, that starting the cosines at time 0 must earn


def best_basis(
    samples: Sequence[tuple[Dataset, Family]],
    options: ModelOptions,
    given: dict[str, Any],
    allowed: range,
) -> tuple[ModelOptions, bool]:
    """Choose the basis, size and time scale, and say whether the chosen one's fits converged.

    ``samples`` are each outcome, with its family.
    """
    fullest = max((sample for sample, _ in samples), key=lambda sample: sample.n_observations)
    if not (limit := largest_default_size([family for _, family in samples])):
        return _best(samples, options, _candidates(fullest, options, given, allowed))[1:]
    # Such fits are slow, and a few cosines cannot follow a trend. So only small polynomials are
    # tried, and then whatever basis is best for the values as measurements, if that is larger.
    small = range(allowed.start, max(allowed.start + 1, min(allowed.stop, limit + 2)))
    plain = {"basis": "polynomial"} | given
    best = _best(samples, options, _candidates(fullest, options, plain, small))
    measured = [each if family.exact else family.as_measurements(each) for each, family in samples]
    if best[1].size == small[-1] < allowed[-1] and "size" not in given and all(measured):
        stand_ins = [(each, GAUSSIAN) for each in measured if each]
        larger = _best(stand_ins, options, _candidates(fullest, options, given, allowed))[1]
        if (larger.size or 0) > small[-1]:
            best = min(best, _best(samples, options, [[larger]]), key=lambda entry: entry[0])
    return best[1:]


def _best(
    samples: Sequence[tuple[Dataset, Family]],
    options: ModelOptions,
    candidates: Iterable[list[ModelOptions]],
) -> tuple[float, ModelOptions, bool]:
    """The least BIC, the options that have it, and whether their fits converged.

    A candidate that cannot be fitted, as where its columns are all but collinear, is passed over.
    """
    scored = []
    for sizes in candidates:
        for candidate in sizes:
            try:
                bics, converged = zip(*(_bic(*each, candidate) for each in samples), strict=True)
            except np.linalg.LinAlgError:
                continue
            score = sum(bics) + (0 if candidate.basis == "polynomial" else _PLAIN_WORDS)
            score += 0 if candidate.time_range == options.time_range else _WIDER_RANGE
            if np.isfinite(score):
                scored.append((score, candidate, all(converged)))
    if not scored:
        raise InputError(
            "None of the bases that were tried could be fitted to these values. Choose a small "
            "basis yourself, and not the recommended one."
        )
    return min(scored, key=lambda entry: entry[0])


def fits_better(sample: Dataset, family: Family, one: ModelOptions, other: ModelOptions) -> bool:
    """Whether one basis has a lower BIC than another."""
    return _bic(sample, family, one)[0] < _bic(sample, family, other)[0]


def _bic(sample: Dataset, family: Family, candidate: ModelOptions) -> tuple[float, bool]:
    design = Design.of(sample, replace(candidate, family=f"{sample.file_value_name}={family.name}"))
    fit: Mode | Maximum
    if design.general:
        fit = Laplace(design).mode()
    else:
        fit = maximise_student(design) if candidate.noise == "student" else maximise(design)
    q = design.basis.size
    bic = (design.n_fixed + q * (q + 1) / 2) * np.log(sample.n_subjects) - 2 * fit.log_likelihood
    if candidate.time_scale != "linear":
        bic += max(10, SCALE_GAIN * sample.n_observations)
    return float(bic), fit.converged


def _candidates(
    sample: Dataset, options: ModelOptions, given: dict[str, Any], allowed: range
) -> Iterator[list[ModelOptions]]:
    """For each basis and time scale, its sizes from the smallest up."""
    times = np.unique(sample.times)
    scales, ranges = ["linear"], [options.time_range]
    assert options.time_range is not None
    start, end = options.time_range
    if "time_range" not in given and 0 < start <= 1.01 * (times[1] - times[0]):
        ranges.append((0.0, end))  # a series that is counted from 1 began at 0
    if len(times) > 3:
        steps = np.diff(times)
        scales.append("log")
        if len(times) <= MOST_RANKED and steps.max() > 3 * steps.min():
            scales.append("rank")
    for scale in [given["time_scale"]] if "time_scale" in given else scales:
        for basis in [given["basis"]] if "basis" in given else ["polynomial", "cosine"]:
            sizes = list(allowed[-1:] if len(times) <= 3 else allowed) or [1]
            if basis == "polynomial":
                least = sizes[:1] if "basis" in given else []
                sizes = [size for size in sizes if size <= LARGEST_POLYNOMIAL] or least
            if "size" in given or basis == "bspline":
                sizes = [given.get("size") or max(default_size(sample, basis), allowed.start)]
            for ends in ranges[: 2 if (basis, scale) == ("cosine", "linear") else 1]:
                chosen = replace(options, basis=basis, time_scale=scale, time_range=ends)
                yield [replace(chosen, size=size) for size in sizes]


def basis_reasons(options: ModelOptions, given: dict[str, Any], converged: bool) -> dict[str, str]:
    reasons = {}
    if "time_scale" not in given:
        reasons["time_scale"] = {
            "linear": "Kept time as it is, because stretching it would gain little or nothing.",
            "log": "Put time on a logarithmic scale, because the curves change fastest early on.",
            "rank": "Spaced the times evenly, because the curves change fastest where the times "
            "are closest.",
        }[options.time_scale]
    if not {"basis", "size"} <= set(given):
        assert options.size is not None
        columns = counted(options.size, f"{BASIS_WORDS[options.basis]} column")
        reasons["basis"] = (
            f"Built each curve from {columns}, because that best balances fit against "
            "complexity (by BIC)."
        )
        if not converged:
            reasons["basis"] += " That fit stopped before it converged, so try other sizes too."
    return reasons
