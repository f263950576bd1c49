"""How one outcome's values are modelled: its family, a logarithm, and the noise."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from projclust_dash.data import Dataset
from projclust_dash.model.design import Design
from projclust_dash.model.inference.laplace import Laplace
from projclust_dash.model.inference.maximum import Maximum, maximise, maximise_student
from projclust_dash.model.options import LARGEST_DISCRETE, ModelOptions
from projclust_dash.model.student import squared_residuals

LOG_GAIN = 0.05  # in log likelihood, for each value
COUNT_GAIN = 0.01  # likewise, for a count's family over the normal
LARGEST_COUNT = 100  # median; larger whole numbers are as good as continuous
WILD = 7  # noise scales from the robust fit, past which a value is wild
WILD_VARIANCE = 0.5  # the robust fit's noise variance over the normal fit's; 0.69 for normal noise
ROUNDING = 12**-0.5  # the standard deviation that rounding to whole numbers adds


class Choice(NamedTuple):
    family: str
    log: bool
    wild: float  # the share of values that are wild
    reasons: dict[str, str]


def untransformed(dataset: Dataset) -> bool:
    reading = dataset.reading
    return not (reading.log or reading.per_subject or reading.spectrum)


def may_be_counts(dataset: Dataset) -> bool:
    values = dataset.values
    whole = untransformed(dataset) and values.min() >= 0 and not (values % 1).any()
    return bool(whole and np.median(values) <= LARGEST_COUNT and values.max() < 2**31)


def choose(
    whole: Dataset,
    sample: Dataset,
    probe: ModelOptions,
    family: str | None,
    log: bool | None,
    counted: bool,
) -> Choice:
    """``family`` and ``log`` are None unless they were given. ``counted``: it has an exposure."""
    if family not in (None, "gaussian"):
        return Choice(family, False, 0.0, {})
    open_family = family is None and not log and probe.noise != "student" and untransformed(whole)
    if open_family and not counted and len(np.unique(whole.values)) == 2:
        if _few_fixed_series(whole):
            reason = "Took the two values as measurements, because a few series repeat exactly."
            return Choice("gaussian", False, 0.0, {"family": reason})
        return Choice(
            "bernoulli",
            False,
            0.0,
            {"family": "Took it as yes or no (Bernoulli), because it has only two values."},
        )
    plain = replace(sample, exposure=None, categories=None)
    measured, best = _as_measured(whole, plain, replace(probe, family="gaussian"), log)
    if not open_family or not (counted or may_be_counts(whole)):
        return measured
    small = replace(probe, size=min(probe.size or 1, LARGEST_DISCRETE + 1))
    poisson, negative = (
        Laplace(Design.of(sample, replace(small, family=name))).mode().log_likelihood
        for name in ("poisson", "negative-binomial")
    )
    if not counted and max(poisson, negative) < best + COUNT_GAIN * sample.n_observations:
        reason = "Took the whole numbers as measurements, because they fit no better as counts."
        return measured._replace(reasons={"family": reason} | measured.reasons)
    why = "they have an exposure" if counted else "they fit better so than as measurements"
    if 2 * (negative - poisson) > np.log(sample.n_subjects):
        reason = (
            f"Took the values as counts, because {why}; and as negative binomial, because they "
            "scatter more than Poisson counts."
        )
        return Choice("negative-binomial", False, 0.0, {"family": reason})
    return Choice(
        "poisson", False, 0.0, {"family": f"Took the values as Poisson counts, because {why}."}
    )


def _few_fixed_series(dataset: Dataset) -> bool:
    """Chance would give far more different series than there are times."""
    series = {part.tobytes() for part in np.split(dataset.values, dataset.offsets[1:-1])}
    return bool(len(series) <= min(dataset.counts.min() / 2, dataset.n_subjects / 5))


def logged(dataset: Dataset) -> Dataset:
    return replace(dataset, values=np.log(dataset.values))


def _as_measured(
    whole: Dataset, sample: Dataset, probe: ModelOptions, log: bool | None
) -> tuple[Choice, float]:
    """And the log likelihood, which is fair to set beside a count's."""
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
    return Choice("gaussian", log, _wild_share(*fits[log and can_log]), reasons), float(fair)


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
