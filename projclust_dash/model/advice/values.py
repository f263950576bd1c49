"""How one outcome's values are modelled: its family, its bounds, a logarithm, and the noise.

Families are compared by the chance that each gives to the values as they were recorded. A density
is made a chance by the step to which the values are rounded.
"""

from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from projclust_dash.arrays import Floats
from projclust_dash.data import Dataset
from projclust_dash.data.wording import exact, joined
from projclust_dash.model.checks.faults import FEW_VALUES
from projclust_dash.model.checks.measurements import repeats_few_series, scale_faults
from projclust_dash.model.design import Design
from projclust_dash.model.families import FAMILIES, GAUSSIAN, Family
from projclust_dash.model.families.base import untransformed
from projclust_dash.model.families.kernels import NORMAL
from projclust_dash.model.inference.laplace import Laplace
from projclust_dash.model.inference.maximum import Maximum, maximise, maximise_student
from projclust_dash.model.options import ModelOptions, largest_default_size
from projclust_dash.model.student import squared_residuals

LOG_GAIN = 0.05  # in log likelihood, for each value
STEP_GAIN = 0.002  # likewise, for each parameter of a family, besides twice BIC's price
WILD = 7  # noise scales from the robust fit, past which a value is wild
WILD_VARIANCE = 0.5  # the robust fit's noise variance over the normal fit's; 0.69 for normal noise
LEAST_NOISE = 2 * 12**-0.5  # in steps; a narrower density overstates the chance of a rounded value
MOST_VALUES = 15_000  # on which families are compared


class Choice(NamedTuple):
    family: Family
    log: bool  # whether logarithms are still to be taken
    wild: float  # the share of values that are wild
    reasons: dict[str, str]
    bounds: tuple[float | None, float | None]


class _Rival(NamedTuple):
    family: Family  # for this outcome
    dataset: Dataset  # with the bounds and the logarithm that it would take


def rivals(dataset: Dataset, log: bool | None = None, named: Family | None = None) -> list[_Rival]:
    """What is worth comparing for these values: the ``named`` family's forms, or every family's."""
    families = [each for each in FAMILIES.values() if each.is_tried_unasked(dataset)]
    return [
        _Rival(family.for_data(form), form)
        for family in ([named] if named else families)
        for form in family.candidates(dataset)
        if log is None or form.reading.log == (log or dataset.reading.log)
    ]


def choose(
    whole: Dataset,
    probe: ModelOptions,
    family: Family | None,
    log: bool | None,
    has_exposure: bool,
) -> Choice:
    """Choose for one outcome. ``family`` and ``log`` are None unless the user gave them."""
    if family is GAUSSIAN:
        return _as_measured(whole, probe, log)
    if family:
        forms = rivals(whole, log, family) if family.takes_logarithm else []
        if not forms:
            words = whole.graded_words and family.implied_by(whole)
            return _chosen(
                whole,
                _Rival(family.for_data(whole), whole),
                "they are words in an order" if words else "",
            )
        best = _ranked(whole, forms, probe)[0][1] if len(forms) > 1 else forms[0]
        found = best.dataset.bounds != whole.bounds
        return _chosen(whole, best, "values pile up there" if found else "")
    if probe.noise == "student":
        return _as_measured(whole, probe, log)
    plain = not log and untransformed(whole) and not has_exposure
    if plain and not whole.is_bounded and repeats_few_series(whole) and rivals(whole):
        reason = "Took the values as measurements, because a few series repeat exactly."
        return Choice(GAUSSIAN, False, 0.0, {"family": reason}, whole.bounds)
    if settled := [each for each in FAMILIES.values() if plain and each.settled_by(whole)]:
        return _chosen(whole, _Rival(settled[0], whole), "it has only two values")
    others = rivals(whole, log)
    if has_exposure:
        others = [each for each in others if each.family.takes_exposure] or [
            _Rival(next(each for each in FAMILIES.values() if each.takes_exposure), whole)
        ]
        return _chosen(whole, _ranked(whole, others, probe)[0][1], "they have an exposure")
    if not others:
        return _as_measured(whole, probe, log)
    size = min(probe.size or 1, (largest_default_size([each.family for each in others]) or 99) + 1)
    ranked = _ranked(whole, others, replace(probe, size=size))
    (score, best), runners_up = ranked[0], [each.family.words for _, each in ranked[1:]]
    if not whole.is_bounded:
        measured, suits = _measured_chance(whole, replace(probe, size=size), log)
        count = sample_of(whole, MOST_VALUES).n_observations
        if suits and score < measured + best.family.least_gain(whole) * count:
            choice = _as_measured(whole, probe, log)
            tried = _or(each.family.words for _, each in ranked)
            reason = f"Took the values as measurements, because they fit no better as {tried}."
            return choice._replace(reasons={"family": reason} | choice.reasons)
        if score < measured:
            return _chosen(whole, best, "a normal model would take their heaps for groups")
        runners_up.insert(0, GAUSSIAN.words)
    beaten = _or(words for words in runners_up if words != best.family.words)
    return _chosen(whole, best, beaten and f"that fits better than taking them as {beaten}")


def _or(names: Iterable[str]) -> str:
    return joined(list(dict.fromkeys(names)), "or")


def _chosen(whole: Dataset, rival: _Rival, because: str) -> Choice:
    family, form = rival
    reasons, log = {}, form.reading.log and not whole.reading.log
    if because:
        reasons["family"] = f"{family.reason(form)}, because {because}."
    if log:
        reasons["log"] = "Took logarithms, because the values are skewed and fit better that way."
        if (whole.values == 0).any():
            floor = exact(form.bounds[0] or 0)
            reasons["log"] += f" Each 0 is taken as a value below a limit of {floor}."
    return Choice(FAMILIES[family.name], log, 0.0, reasons, form.bounds)


def sample_of(dataset: Dataset, values: int = 60_000, subjects: int = 1000) -> Dataset:
    """A random sample of the subjects, with at most about so many values, or else 50 subjects."""
    order = np.random.default_rng(0).permutation(dataset.n_subjects)
    within = int(np.searchsorted(np.cumsum(dataset.counts[order]), values, "right"))
    return dataset.take(np.sort(order[: min(max(within, 50), subjects)]))


def _log_steps(whole: Dataset, sample: Dataset) -> Floats:
    """The logarithm of the width that each value stands for, on the sample's scale."""
    levels = np.unique(whole.file_values)
    steps = np.full(sample.n_observations, np.diff(levels).min() if (levels % 1).any() else 1.0)
    if len(levels) <= FEW_VALUES:
        steps = np.gradient(levels)[
            np.searchsorted(levels, sample.file_values).clip(max=len(levels) - 1)
        ]
    return np.log(steps) - (sample.values if sample.logged else 0)


def _ranked(
    whole: Dataset, rivals: list[_Rival], probe: ModelOptions
) -> list[tuple[float, _Rival]]:
    """The rivals from the best, with each one's log likelihood less the price of its parameters."""
    scored = []
    for rival in rivals:
        family, sample = rival.family, sample_of(rival.dataset, MOST_VALUES)
        design = Design.of(sample, replace(probe, family=f"{sample.file_value_name}={family.name}"))
        mode = (model := Laplace(design)).mode()
        value = model.data.log_likelihoods(mode.parameters, np.zeros(model.data.size)).sum()
        value += model.data.constants(mode.parameters.family)[0].sum()
        if design.family.has_density:
            value += _log_steps(whole, sample)[design.terms.codes == NORMAL].sum()
        value -= _price(sample) * len(design.family.parameters)
        value -= (sample.logged and not whole.logged) * 0.01 * sample.n_observations
        scored.append((float(np.nan_to_num(value, nan=-np.inf)), rival))
    return sorted(scored, key=lambda pair: -pair[0])


def _price(sample: Dataset) -> float:
    """The log likelihood that a further parameter of a family must gain.

    It is high, because data with groups fit one population badly under any family.
    """
    return float(np.log(sample.n_subjects) + STEP_GAIN * sample.n_observations)


def logged(dataset: Dataset) -> Dataset:
    return replace(dataset, values=np.log(dataset.values))


def _normal_fits(
    whole: Dataset, sample: Dataset, probe: ModelOptions, log: bool | None
) -> dict[bool, tuple[Maximum, Maximum]]:
    """The fits under normal and Student-t noise, keyed by whether logarithms were taken first."""
    sample, probe = (
        replace(sample, exposure=None, categories=None, graded_words=False),
        replace(probe, family=GAUSSIAN.name),
    )
    forms = {False: sample}
    if untransformed(whole) and whole.values.min() > 0 and log is not False and not whole.in_words:
        forms[True] = logged(sample)
    designs = {is_log: Design.of(form, probe) for is_log, form in forms.items()}
    return {is_log: (maximise(each), maximise_student(each)) for is_log, each in designs.items()}


def _measured_chance(whole: Dataset, probe: ModelOptions, log: bool | None) -> tuple[float, bool]:
    """Score the values as plain measurements, as ``_ranked`` scores other families.

    It also returns whether they are free of the heaps and steps that would rule that out.
    """
    sample, scores, suits = sample_of(whole, MOST_VALUES), [], True
    for is_log, fits in _normal_fits(whole, sample, probe, log).items():
        steps = _log_steps(whole, sample) - (np.log(sample.values) if is_log else 0)
        noise = fits[0].parameters.sigma * fits[0].design.scaling.sds[0]
        scores.append(_best(fits) + np.minimum(steps, np.log(noise / LEAST_NOISE)).sum())
        suits = suits and (is_log or not scale_faults(whole, noise))
    return float(max(scores) - _price(sample)), suits


def _as_measured(whole: Dataset, probe: ModelOptions, log: bool | None) -> Choice:
    if whole.is_bounded:  # which the fit will refuse, with the remedy
        return Choice(GAUSSIAN, False, 0.0, {}, whole.bounds)
    sample, reasons = sample_of(whole), {}
    fits = _normal_fits(whole, sample, probe, log)
    if log is None and True in fits:
        gain = _best(fits[True]) - np.log(sample.values).sum() - _best(fits[False])
        log = bool(gain > LOG_GAIN * sample.n_observations)
        reasons["log"] = (
            "Took logarithms, because the values are skewed and fit far better that way."
            if log
            else "Took no logarithms, because they would gain little or nothing."
        )
    elif log is None and untransformed(whole):
        reasons["log"] = "Took no logarithms, because some values are 0 or less."
    log = bool(log) and untransformed(whole)
    return Choice(GAUSSIAN, log, _wild_share(*fits[log and True in fits]), reasons, whole.bounds)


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
