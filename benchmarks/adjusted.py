"""How often the intervals of adjusted ratios, effects by class, odds and incidence cover."""

from collections import defaultdict
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context

import numpy as np
import pandas as pd

import projclust_dash as pc
from benchmarks.common import Row
from harness.trials import NO_EFFECT, Truth, trial, two_classes
from projclust_dash.data.events import EventColumns
from projclust_dash.numerics.threads import available_cores

SEEDS = range(1000, 1200)
AT = np.array([2.0, 4.0])  # the times at which the incidence is judged
DEATH = EventColumns("end", "status=2", "", "status=1", ("frail",))
Found = dict[str, list[bool]]  # by kind of estimate, whether each interval held the truth


def covered(joint: bool, truth: Truth, seed: int) -> Found:
    table, classes = trial(seed, truth, stop=joint)
    result = two_classes(table, membership=("frail", "exposed"), joint=DEATH if joint else None)
    flat, found = (
        1 if np.mean(result.clustering.partition == classes) > 0.5 else 2,
        defaultdict(list),
    )
    described = pc.describe(
        result,
        survival=DEATH[:2],
        competing=DEATH.competing,
        adjust=DEATH.adjust,
        endpoints=["later", "relapse"],
        reference=flat,
    )

    def judge(kind: str, value: float, row: pd.Series, prefix: str = "") -> None:
        found[kind].append(bool(row[f"{prefix}lower"] <= value <= row[f"{prefix}upper"]))

    judge("Adjusted hazard ratio", truth.hazard_ratio, described.hazard_ratios().iloc[0])
    judge(
        "That of the competing event",
        truth.competing_ratio,
        described.competing_hazard_ratios().iloc[0],
    )
    judge(
        "Unadjusted, against the adjusted truth",
        truth.hazard_ratio,
        described.hazard_ratios().iloc[0],
        "unadjusted_",
    )
    differences, odds = described.endpoint_differences(), described.predictors()
    judge("Adjusted difference", truth.difference, differences.iloc[0])
    judge("Adjusted difference in a share", truth.risk_difference, differences.iloc[1])
    judge("Odds ratio of membership", truth.frail_odds, odds.iloc[0])
    judge("Odds ratio of membership", truth.exposed_odds, odds.iloc[1])
    effects, tests = described.class_effects().set_index("cluster"), described.tests()
    judge(
        "Difference between effects",
        np.diff(truth.treatment)[0],
        effects.loc[3 - flat],
        "difference_",
    )
    found["Proportional hazards are not doubted"] += list(
        tests[tests.kind == "proportional hazards"].p_value >= 0.05
    )
    for own, cluster in enumerate((flat, 3 - flat)):
        judge("Effect by class", truth.treatment[own], effects.loc[cluster])
        rows = described.incidence().query(f"cluster == {cluster}")
        for time, value in zip(AT, truth.incidence(own, AT), strict=True):
            judge("Incidence", value, rows[rows.time <= time].iloc[-1])
    return found


def run() -> Iterator[Row]:
    with ProcessPoolExecutor(available_cores(), get_context("spawn")) as pool:
        for joint in (False, True):
            studies = [
                list(pool.map(partial(covered, joint, truth), SEEDS))
                for truth in (Truth(), NO_EFFECT)
            ]
            for kind in studies[0][0]:
                shares = [np.mean([each[kind] for each in study]) for study in studies]
                met = all(0.92 <= share <= 0.98 for share in shares)
                yield Row(
                    f"{kind}{', joint' * joint}",
                    " and ".join(f"{share:.1%}" for share in shares),
                    ""
                    if kind.startswith(("Unadj", "Prop"))
                    else f"92 to 98%: {'met' if met else '**missed**'}",
                    f"With and without an effect, in {len(SEEDS)} trials each",
                )
