"""How often each kind of 95% interval covers the truth, and how good forecasts are."""

from collections import defaultdict
from collections.abc import Iterator
from concurrent.futures import Executor, ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context
from typing import Any

import numpy as np
import pandas as pd

import projclust_dash as pc
from benchmarks.common import Row
from harness.events import NO_EFFECT, READING, SHARE, SLOPE, Effects, event_cohort, two_clusters
from harness.surveys import sampled_cohort
from projclust_dash.data.events import EventColumns
from projclust_dash.numerics.threads import available_cores

SEEDS = range(1000, 1200)
AT = np.array([2.0, 4.0, 5.0])  # the times at which curves are judged
SEEN, HORIZON = 2.0, 5.0  # a forecast has the values until the first, and is of the second
# The method, whether it is joint, whether subjects enter late, and whether values stop at death
WAYS = {
    "classes": ("classes", False, False, False),
    "classes, late entry": ("classes", False, True, False),
    "classes, values that stop at death": ("classes", False, False, True),
    "classes, sampling weights": ("classes", False, False, False),
    "joint": ("classes", True, False, True),
    "joint, late entry": ("classes", True, True, True),
    "groups": ("groups", False, False, False),
    "divisions": ("projection", False, False, False),
}
WITH_NONE = ("classes", "joint", "groups", "divisions")
Found = dict[str, list[tuple[float, ...]]]  # by kind: the truth, the estimate, and its interval


def estimates(way: str, effects: Effects, seed: int) -> Found:
    (method, joint, late, stop), found = WAYS[way], defaultdict[str, list[tuple[float, ...]]](list)
    table, classes = event_cohort(seed, effects, late=late, stop=stop)
    if way.endswith("weights"):
        table, classes = sampled_cohort(seed, effects)
    event = EventColumns("end", "died", "entry" if late else "")
    result = two_clusters(table, method, joint=event if joint else None)
    flat = 1 if np.mean(result.clustering.partition == classes) > 0.5 else 2
    named: dict[str, Any] = {
        "predictors": ["exposed"],
        "endpoints": ["later", "rare"],
        "entry": event.entry,
    }
    described = pc.describe(result, survival=event[:2], reference=flat, **named)
    differences, ends = described.endpoint_differences().iloc[:, 3:6].to_numpy(), ["lower", "upper"]
    found["odds ratio"].append((effects.odds_ratio, *described.predictors().iloc[0, 3:6]))
    found["difference"].append((effects.difference, *differences[0]))
    found["difference in a share"].append((np.diff(effects.rare)[0], *differences[1]))
    found["rare share"].append((effects.rare[0], *described.endpoints().iloc[1 + flat, 3:6]))
    found["hazard ratio"].append((effects.hazard_ratio, *described.hazard_ratios().iloc[0, 1:4]))
    for cluster in (1, 2):
        own, times = int(cluster != flat), AT + 2 * late
        rows = described.survival().query(f"cluster == {cluster}")
        truth = effects.survival(times, own) / effects.survival(rows.time.iloc[0], own)
        steps = rows[["survival", *ends]].to_numpy()[np.searchsorted(rows.time, times, "right") - 1]
        found["survival"] += list(map(tuple, np.column_stack([truth, steps])))
        rows = described.curves().query(f"cluster == {cluster}")
        lines = [np.interp(AT, rows.time, rows[name]) for name in ("mean", *ends)]
        found["curve"] += list(zip(20 + own * (1.5 + SLOPE * AT), *lines, strict=True))
    if method == "classes" and (joint or not late):
        rising = described.class_parameters().set_index(["cluster", "parameter"]).loc[3 - flat]
        found["share"].append((SHARE, *rising.loc["share"][:3]))
        found["slope"].append((SLOPE, *rising.loc["mean slope"][:3]))
    for test in described.tests().query("kind != 'leaving'").itertuples():
        found["test"].append((test.p_value,))
    kinds = {note.kind for note in described.general_notes}
    found["warning"].append((bool({"as_assigned", "unequal_leaving"} & kinds),))
    return dict(found)


def coverage(pool: Executor) -> Iterator[Row]:
    for way in WAYS:
        for name, effects in (("with effects", Effects()), ("with none", NO_EFFECT)):
            if effects is NO_EFFECT and way not in WITH_NONE:
                continue
            every = list(pool.map(partial(estimates, way, effects), SEEDS, chunksize=5))
            cells, shares = [], []
            for kind in every[0]:
                rows = np.array([row for each in every for row in each[kind]], float)
                if kind == "warning":
                    cells.append(f"{rows.mean():.0%} say that intervals can miss")
                    continue
                if kind == "test":
                    cells.append(f"tests reject {np.mean(rows < 0.05):.1%}")
                    continue
                truth, estimate, lower, upper = rows[np.isfinite(rows).all(1)].T
                shares.append(np.mean((lower <= truth) & (truth <= upper)))
                median = f" (median {np.median(estimate):.3g})" if np.ptp(truth) == 0 else ""
                cells.append(f"{kind} {shares[-1]:.1%}{median}")
            met = "met" if min(shares) >= 0.92 and max(shares) <= 0.98 else "**missed**"
            result = f"cover {min(shares):.1%} to {max(shares):.1%}"
            yield Row(f"{way.capitalize()}, {name}", result, f"92% to 98%: {met}", "; ".join(cells))


def forecast_scores(seed: int) -> np.ndarray:
    """For two classes and then for one: cover, squared error, Brier's score, risk and deaths."""
    table = event_cohort(seed)[0]
    new = event_cohort(seed + 10**6, n=200)[0].query(f"end > {SEEN}")
    early, later = new.query(f"time <= {SEEN}"), new.query(f"time > {SEEN}")
    subjects = early.groupby("subject").last()
    subjects = subjects[subjects.time > SEEN - 1]
    early, scores = early[early.subject.isin(subjects.index)], []
    died = (subjects.died == 1) & (subjects.end <= HORIZON)
    for k in (2, 1):
        result = two_clusters(table, k=k, joint=EventColumns("end", "died"))
        # Each is known to be alive at SEEN, so its risk is from then.
        ahead = pc.forecast(result, early[["subject", "time", "value"]], READING, horizon=HORIZON)
        lasting = (1 - ahead.risks(HORIZON)[0]) / (1 - np.nan_to_num(ahead.risks(SEEN)[0]))
        curves = ahead.curves().astype({"subject": int}).sort_values("time")
        pairs = pd.merge_asof(
            later.sort_values("time"), curves, on="time", by="subject", direction="nearest"
        ).dropna()
        inside = (pairs.lower <= pairs.value) & (pairs.value <= pairs.upper)
        error, brier = (
            np.mean((pairs.value - pairs["mean"]) ** 2),
            np.mean((1 - lasting - died) ** 2),
        )
        scores.append((inside.mean(), error, brier, np.mean(1 - lasting), died.mean()))
    return np.array(scores)


def forecasts(pool: Executor) -> Iterator[Row]:
    ours, one = np.mean(list(pool.map(forecast_scores, SEEDS[:40])), axis=0)
    met = "met" if 0.92 <= ours[0] <= 0.98 else "**missed**"
    detail = f"squared error {ours[1]:.2f}, against {one[1]:.2f} for one class"
    yield Row("Forecasts of unseen values", f"cover {ours[0]:.1%}", f"92% to 98%: {met}", detail)
    detail = f"mean risk {ours[3]:.3f}, where {ours[4]:.3f} died"
    result = f"Brier score {ours[2]:.3f}, against {one[2]:.3f} for one class"
    yield Row("Forecasts of unseen deaths", result, "", detail)


def run() -> Iterator[Row]:
    with ProcessPoolExecutor(available_cores(), get_context("spawn")) as pool:
        yield from coverage(pool)
        yield from forecasts(pool)
