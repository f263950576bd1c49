"""What ``--auto`` chooses, from quick fits of one population, and one sentence for each choice."""

import shlex
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np

from projclust_dash.data import Dataset, Limits
from projclust_dash.data.transforms import revised
from projclust_dash.data.wording import counted, listed
from projclust_dash.model.basis import BASIS_WORDS
from projclust_dash.model.design import Design
from projclust_dash.model.inference.maximum import Maximum, maximise, maximise_student
from projclust_dash.model.options import (
    LARGEST_POLYNOMIAL,
    ModelOptions,
    default_size,
    distinct_times,
    with_defaults,
)
from projclust_dash.model.outliers import GAP, stray_subjects
from projclust_dash.model.student import squared_residuals
from projclust_dash.threads import serial_blas

LARGEST_COSINE = 16
PROBE_SIZE = 5  # of the basis on which the logarithm and the noise are judged
LOG_GAIN = 0.05  # in log likelihood, for each value
WILD = 7  # noise scales from the robust fit, past which a value is wild
WILD_VARIANCE = 0.5  # the robust fit's noise variance over the normal fit's; 0.69 for normal noise
SCALE_GAIN = 0.1  # in BIC for each value, that a stretched time scale must earn
MOST_RANKED = 40  # distinct times; more have no design for ranks to follow
SAMPLE = (1000, 60_000)  # subjects and values, at most, that the choices are made on


@dataclass(frozen=True, eq=False)
class Recommendations:
    """``dataset`` and ``options`` are ready to fit. Cluster the fit with ``method``."""

    dataset: Dataset  # with any logarithm taken, and any stray subject excluded
    options: ModelOptions
    reasons: dict[str, str]  # a sentence for each option that was chosen, by its name
    method: ClassVar[str] = "groups"
    method_reason: ClassVar[str] = (
        "Looked for distinct groups, because that can also answer that there are none."
    )

    @property
    def sentences(self) -> tuple[str, ...]:
        return tuple(self.reasons.values())


@serial_blas()
def recommend(
    dataset: Dataset,
    *,
    log: bool | None = None,
    exclude: bool = True,
    least_size: int = 1,
    limits: Limits | None = None,
    **given: Any,
) -> Recommendations:
    """Choose every option that is not given. ``given`` are fields of ``ModelOptions``.

    ``log`` settles the logarithm, and ``exclude=False`` keeps every subject. ``least_size``
    makes room for the bands that will be asked for.
    """
    given = {name: value for name, value in given.items() if value is not None}
    reasons: dict[str, str] = {}
    options = replace(ModelOptions(mean="curve"), **given)
    if exclude and (strays := stray_subjects(dataset)):
        dataset = revised(dataset, without=strays)
        reasons["exclude"] = (
            f"Left out {listed(strays)}, whose values are over {GAP} times further out than any "
            "other subject's: check the unit."
        )
    options = replace(options, time_range=with_defaults(dataset, options, limits).time_range)
    reading = dataset.reading
    untouched = not (reading.log or reading.per_subject or reading.spectrum)
    sample, largest = _sample(dataset), _largest_size(dataset, limits)
    probe = replace(options, basis="polynomial", size=min(largest, PROBE_SIZE), mean="curve")

    fits = {False: _both_noises(sample, probe)}
    can_log = untouched and dataset.values.min() > 0
    if can_log and log is not False:
        fits[True] = _both_noises(revised(sample, log=True), probe)
    if log is None and can_log:
        gain = (
            _best(fits[True]) - np.log(sample.values).sum() - _best(fits[False])
        ) / sample.n_observations
        log = bool(gain > LOG_GAIN)
        reasons["log"] = (
            "Took logarithms, because the values are skewed and fit far better that way."
            if log
            else "Took no logarithms, because they would gain little or nothing."
        )
    logged = bool(log) and untouched
    if logged:
        dataset, sample = revised(dataset, log=True), revised(sample, log=True)

    if "noise" not in given:
        wild = _wild_share(*fits[logged])
        options = replace(options, noise="student" if wild else "normal")
        reasons["noise"] = (
            f"Used Student-t noise, because {wild:.1%} of the values lie far from their "
            "subject's curve, and would otherwise pull it."
            if wild
            else "Used normal noise, because wild values do not dominate it."
        )
    options = _best_basis(
        sample, options, given, range(max(2, least_size), max(largest, least_size) + 1)
    )
    reasons |= _basis_reasons(options, given)
    if (
        "time_range" not in given
        and options.time_range
        and options.time_range[0] < dataset.times.min()
    ):
        reasons["time_range"] = "Started the cosines at time 0, because they fit far better so."
    if "mean" not in given:
        reasons["mean"] = (
            "Fitted an average curve, so that subjects are compared by how they depart from it."
        )
    return Recommendations(dataset, with_defaults(dataset, options, limits), reasons)


def _sample(dataset: Dataset) -> Dataset:
    order = np.random.default_rng(0).permutation(dataset.n_subjects)
    within = int(np.searchsorted(np.cumsum(dataset.counts[order]), SAMPLE[1], "right"))
    return dataset.take(np.sort(order[: min(max(within, 50), SAMPLE[0])]))


def _largest_size(dataset: Dataset, limits: Limits | None) -> int:
    """Two thirds of the median subject's times, plus one; with two or three times, all of them."""
    seen = distinct_times(dataset)
    size = min(max(3, 2 * int(np.median(seen)) // 3 + 1), LARGEST_COSINE, max(2, int(seen.max())))
    return min(size, (limits or Limits.from_environment()).basis_size)


def _both_noises(sample: Dataset, options: ModelOptions) -> tuple[Maximum, Maximum]:
    design = Design.of(sample, options)
    return maximise(design), maximise_student(design)


def _best(fits: tuple[Maximum, Maximum]) -> float:
    return fits[bool(_wild_share(*fits))].log_likelihood


def _wild_share(normal: Maximum, robust: Maximum) -> float:
    """The share of wild values, where they inflate the noise and stand alone; otherwise 0.

    Runs of large residuals are a shape that the small basis misses, and are not wild.
    """
    if robust.parameters.sigma**2 > WILD_VARIANCE * normal.parameters.sigma**2:
        return 0.0
    squares = squared_residuals(robust.design, robust.parameters)
    wild = np.flatnonzero(squares > WILD**2)
    neighbours = np.maximum(squares[wild - 1], squares[(wild + 1) % len(squares)])
    alone = neighbours < squares[wild] / 9
    return len(wild) / len(squares) if len(wild) and alone.mean() > 0.6 else 0.0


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
        scales += ["log"] + ["rank"] * bool(
            len(times) <= MOST_RANKED and steps.max() > 3 * steps.min()
        )
    for scale in [given["time_scale"]] if "time_scale" in given else scales:
        for basis in [given["basis"]] if "basis" in given else ["polynomial", "cosine"]:
            sizes = list(allowed[-1:] if len(times) <= 3 else allowed) or [1]
            if basis == "polynomial":
                sizes = [size for size in sizes if size <= LARGEST_POLYNOMIAL] or sizes[:1] * (
                    "basis" in given
                )
            if "size" in given or basis == "bspline":
                sizes = [given.get("size") or max(default_size(sample, basis), allowed.start)]
            for ends in ranges[: 2 if (basis, scale) == ("cosine", "linear") else 1]:
                chosen = replace(options, basis=basis, time_scale=scale, time_range=ends)
                yield [replace(chosen, size=size) for size in sizes]


def _best_basis(
    sample: Dataset, options: ModelOptions, given: dict[str, Any], allowed: range
) -> ModelOptions:
    """The one with the least BIC."""
    fit = maximise_student if options.noise == "student" else maximise
    scored = []
    for sizes in _candidates(sample, options, given, allowed):
        for candidate in sizes:
            found = fit(Design.of(sample, candidate))
            q, p = found.design.basis.size, found.design.n_fixed
            bic = -2 * found.log_likelihood + (p + q * (q + 1) / 2) * np.log(sample.n_subjects)
            bic += (candidate.time_scale != "linear") * max(10, SCALE_GAIN * sample.n_observations)
            bic += 2 * (candidate.basis != "polynomial")  # a tie goes to the one with plain words
            bic += 10 * (candidate.time_range != options.time_range)
            scored.append((bic, candidate))
    return min(scored, key=lambda entry: entry[0])[1]


def _basis_reasons(options: ModelOptions, given: dict[str, Any]) -> dict[str, str]:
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
    return reasons


def differences(dataset: Dataset, options: ModelOptions, advice: Recommendations) -> list[str]:
    """The flags by which the recommendations differ from these resolved options."""
    now, then = dataset.reading, advice.dataset.reading
    flags = ["--log"] * (then.log and not now.log)
    flags += [f"--exclude {shlex.quote(name)}" for name in then.exclude if name not in now.exclude]
    for name in ("basis", "size", "mean", "time_scale", "noise"):
        if (value := getattr(advice.options, name)) != getattr(options, name):
            flags.append(f"--{name.replace('_', '-')} {value}")
    return flags
