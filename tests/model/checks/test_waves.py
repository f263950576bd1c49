"""Floors and caps that hold in only some waves."""

import numpy as np
import pandas as pd
import pytest

import projclust_dash as pc
from harness.cohorts import recommended_fit
from harness.surveys import SCALES
from projclust_dash.clustering.mixtures.support import find_support
from projclust_dash.model.checks.faults import capped_waves, unbounded_heaps
from projclust_dash.model.checks.waves import wave_heaps

LINE = {"basis": "polynomial", "size": 2, "time_scale": "linear"}


def rising(seed, n=300, jitter=0.0):
    """One population at six waves: its times, and its values."""
    rng = np.random.default_rng(seed)
    times = np.sort(np.arange(6) + rng.normal(0, jitter, (n, 6)), axis=1)
    return times, rng.normal(0, 1, (n, 1)) + times / 2 + rng.normal(0, 0.5, (n, 6))


def read(times, values, **options):
    ids = np.arange(len(times)).repeat(6)
    table = pd.DataFrame({"id": ids, "year": times.ravel(), "y": values.ravel()})
    return pc.read_data(table, pc.ReadOptions(subject="id", time="year", value="y", **options))


@pytest.mark.parametrize("jitter", [0, 0.1])
@pytest.mark.parametrize("sign", [1, -1], ids=["ceiling", "floor"])
def test_each_waves_own_cap_is_found_and_counted(sign, jitter):
    times, values = rising(0, jitter=jitter)
    caps = np.array([np.inf, 1.5, np.inf, 2.5, np.inf, np.inf])
    found = wave_heaps(read(times, sign * np.minimum(values, caps).round(3)))
    assert [(heap.side, heap.value, heap.size) for heap in found] == [
        (sign > 0, sign * caps[wave], np.sum(values[:, wave].round(3) >= caps[wave]))
        for wave in (1, 3)
    ]
    assert np.round([heap.times for heap in found]).tolist() == [[1, 1], [3, 3]]


ORDINARY = {
    "whole numbers": lambda rng, y: y.round(),
    "tenths": lambda rng, y: y.round(1),
    "favourite numbers": lambda rng, y: np.where(rng.random(y.shape) < 0.5, y.round(), y.round(1)),
    "skewed and rounded": lambda rng, y: np.exp(1 + y / 2).round(),
    "counts": lambda rng, y: rng.poisson(np.exp(y / 2)),
    "change from baseline": lambda rng, y: (3 * (y - y[:, :1])).round(),
} | {name: lambda rng, y, draw=draw: draw(rng, y.size) for name, (draw, _) in SCALES.items()}


@pytest.mark.parametrize("name", ORDINARY)
def test_ordinary_values_have_no_capped_wave(name):
    for seed, (n, jitter) in enumerate([(50, 0.15), (300, 0), (1000, 0.15)]):
        times, values = rising(seed, n, jitter)
        values = ORDINARY[name](np.random.default_rng(seed), values)
        assert capped_waves(read(times, values, missing="none")) == []


@pytest.mark.parametrize("jitter", [0, 0.1])
def test_a_baseline_that_everyone_shares_is_no_floor(jitter):
    times, values = rising(0, jitter=jitter)
    gains = read(times, np.abs(values - values[:, :1]))
    assert unbounded_heaps(gains) == capped_waves(gains) == []


def test_a_ceiling_that_only_the_last_wave_reaches_is_named_and_auto_takes_it():
    times, values = rising(0)
    dataset = read(times, np.minimum(values + 1.5 * times, 11.2))
    (fault,) = unbounded_heaps(dataset)
    assert fault.unsuited and "at year 5" in fault.words and "--ceiling 11.2" in fault.words
    posterior = recommended_fit(dataset, **LINE)
    assert (posterior.dataset.bounds[1], posterior.check.level) == (11.2, "good")


def test_the_false_classes_of_a_cap_are_unclear_and_the_remedy_removes_them():
    times, values = rising(1)
    values = (values + 20).round(3)
    capped = (times < 2) & (values > 20)
    posterior = recommended_fit(read(times, np.where(capped, 20, values)), **LINE)
    support = find_support(posterior, posterior.basis.band())
    assert support.mixture.k > 1 and support.class_structure == "unclear"
    assert ">20 and give --below-limit censor" in support.unsuited
    marked = read(times, np.where(capped, ">20", values.astype(str)), below_limit="censor")
    posterior = recommended_fit(marked, **LINE)
    support = find_support(posterior, posterior.basis.band())
    assert (support.class_structure, support.check.level) == ("none", "good")


def test_the_capped_years_of_psid_are_named(shared_data):
    options = pc.ReadOptions(subject="id", time="year", value="wage", log=True)
    dataset = pc.read_data(shared_data / "as-published" / "PSID7682.csv", options)
    words = pc.fit(dataset, pc.ModelOptions(quick=True, **LINE)).check.unsuited
    assert "81 of 595 values at year 1976 are 998 and 98 of 595 values at year 1977" in words
