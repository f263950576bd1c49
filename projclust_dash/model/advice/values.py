"""How one outcome's values are modelled: its family, a logarithm, and the noise."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from projclust_dash.data import Dataset
from projclust_dash.model.design import Design
from projclust_dash.model.families import FAMILIES, GAUSSIAN, Family
from projclust_dash.model.families.base import untransformed
from projclust_dash.model.inference.laplace import Laplace
from projclust_dash.model.inference.maximum import Maximum, maximise, maximise_student
from projclust_dash.model.options import ModelOptions, largest_default_size
from projclust_dash.model.student import squared_residuals

LOG_GAIN = 0.05  # in log likelihood, for each value
FAMILY_GAIN = 0.01  # likewise, for another family over the normal
WILD = 7  # noise scales from the robust fit, past which a value is wild
WILD_VARIANCE = 0.5  # the robust fit's noise variance over the normal fit's; 0.69 for normal noise
ROUNDING = 12**-0.5  # the standard deviation that rounding to whole numbers adds


class Choice(NamedTuple):
    family: Family
    log: bool
    wild: float  # the share of values that are wild
    reasons: dict[str, str]


def possible_families(dataset: Dataset) -> list[Family]:
    """The families that are worth comparing with the normal one for these values."""
    return [family for family in FAMILIES.values() if family.could_be(dataset)]


def choose(
    whole: Dataset,
    sample: Dataset,
    probe: ModelOptions,
    family: Family | None,
    log: bool | None,
    has_exposure: bool,
) -> Choice:
    """Choose for one outcome. ``family`` and ``log`` are None unless the user gave them."""
    if family not in (None, GAUSSIAN):
        return Choice(family, False, 0.0, {})
    open_family = family is None and not log and probe.noise != "student" and untransformed(whole)
    settled = [each for each in FAMILIES.values() if open_family and each.settled_by(whole)]
    if settled and not has_exposure:
        if _few_fixed_series(whole):
            reason = "Took the two values as measurements, because a few series repeat exactly."
            return Choice(GAUSSIAN, False, 0.0, {"family": reason})
        return Choice(settled[0], False, 0.0, {"family": settled[0].reason("of its values")})
    plain = replace(sample, exposure=None, categories=None)
    measured, normal = _as_measured(whole, plain, replace(probe, family=GAUSSIAN.name), log)
    rivals = possible_families(whole)
    if has_exposure:
        rivals = [each for each in FAMILIES.values() if each.takes_exposure]
    if not open_family or not rivals:
        return measured
    size = min(probe.size or 1, (largest_default_size(rivals) or probe.size or 1) + 1)
    fits = {
        rival: Laplace(Design.of(sample, replace(probe, size=size, family=rival.name)))
        .mode()
        .log_likelihood
        for rival in rivals
    }
    if not has_exposure and max(fits.values()) < normal + FAMILY_GAIN * sample.n_observations:
        reason = "Took the whole numbers as measurements, because they fit no better as counts."
        return measured._replace(reasons={"family": reason} | measured.reasons)
    penalty = np.log(sample.n_subjects)
    best = min(rivals, key=lambda rival: len(rival.parameters) * penalty - 2 * fits[rival])
    why = "they have an exposure" if has_exposure else "they fit better so than as measurements"
    return Choice(best, False, 0.0, {"family": best.reason(why)})


def _few_fixed_series(dataset: Dataset) -> bool:
    """Whether subjects repeat a few series exactly. Chance would give far more different ones."""
    series = {part.tobytes() for part in np.split(dataset.values, dataset.offsets[1:-1])}
    return bool(len(series) <= min(dataset.counts.min() / 2, dataset.n_subjects / 5))


def logged(dataset: Dataset) -> Dataset:
    return replace(dataset, values=np.log(dataset.values))


def _as_measured(
    whole: Dataset, sample: Dataset, probe: ModelOptions, log: bool | None
) -> tuple[Choice, float]:
    """Choose as for measurements, and return a log likelihood that a count's can be set beside."""
    fits, reasons = {False: _both_noises(sample, probe)}, {}
    can_log = untransformed(whole) and whole.values.min() > 0
    scores = {False: _best(fits[False])}
    if can_log and log is not False:
        fits[True] = _both_noises(logged(sample), probe)
        scores[True] = _best(fits[True]) - np.log(sample.values).sum()
    if log is None and can_log:
        log = bool(scores[True] - scores[False] > LOG_GAIN * sample.n_observations)
        reasons["log"] = (
            "Took logarithms, because the values are skewed and fit far better that way."
            if log
            else "Took no logarithms, because they would gain little or nothing."
        )
    elif log is None and untransformed(whole):
        reasons["log"] = "Took no logarithms, because some values are 0 or less."
    log = bool(log) and untransformed(whole)
    normal = fits[log and can_log][0]
    # A density that is narrower than the gaps between whole numbers overstates their chances.
    noise = (
        normal.parameters.sigma
        * normal.design.scaling.sds[0]
        * (np.median(sample.values) if log and can_log else 1)
    )
    spike = sample.n_observations * max(0, np.log(2 * ROUNDING / noise))
    fair = (
        normal.log_likelihood - (log and can_log) * np.log(sample.values.clip(1e-300)).sum() - spike
    )
    return Choice(GAUSSIAN, log, _wild_share(*fits[log and can_log]), reasons), float(fair)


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
