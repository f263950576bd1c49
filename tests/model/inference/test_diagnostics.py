import numpy as np
import pytest
from scipy.signal import lfilter

from projclust_dash.model.inference.diagnostics import diagnose
from projclust_dash.model.verdict import Diagnostics, verdict

NOISE = np.random.default_rng(0).normal(size=(4, 4000, 2))


def test_the_worst_quantity_is_reported_and_matches_theory():
    draws = NOISE.copy()
    draws[..., 1] = lfilter([1], [1, -0.8], draws[..., 1])
    found = diagnose(draws, 0, 0)
    assert found.min_ess == pytest.approx(16_000 * (1 - 0.8) / (1 + 0.8), rel=0.15)
    assert found.max_rhat < 1.01


def test_a_chain_apart_a_drifting_single_chain_and_a_stuck_one_are_all_poor():
    apart = NOISE + np.array([0, 0, 0, 3])[:, None, None]
    drifting = NOISE[:1] + np.linspace(0, 6, 4000)[:, None]
    for draws in (apart, drifting, np.ones((2, 50, 1))):
        assert verdict(diagnose(draws, 0, 0), 4000).level == "poor"


@pytest.mark.parametrize(
    ("found", "level", "advice"),
    [
        (Diagnostics(1.005, 900, 0, 0), "good", ""),
        (Diagnostics(1.04, 900, 0, 0), "caution", "R-hat 1.04"),
        (Diagnostics(1.005, 120, 0, 0), "caution", "more draws"),
        (Diagnostics(1.005, 900, 3, 0), "caution", "3 of 4,000"),
        (Diagnostics(1.005, 900, 300, 0), "poor", "smaller basis"),
    ],
)
def test_the_verdict_says_what_to_do(found, level, advice):
    judged = verdict(found, 4000)
    assert judged.level == level
    assert advice in " ".join(judged.advice) and bool(judged.advice) == bool(advice)
