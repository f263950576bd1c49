"""The paper's two tables of methods against labels, with its adjusted Rand indices beside them."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

import projclust_dash as pc
from benchmarks.common import DATA, Row
from projclust_dash.comparison.rivals import RIVALS

_SAMPLING: dict[str, Any] = {"chains": 2, "warmup": 300, "draws": 250}
_ACTIVITY: dict[str, Any] = {
    "subject": "segment",
    "time": "step",
    "value": "z_acc",
    "label": "activity",
}
_BANDS = {
    "crop": ("0-30", "0-3", "4-10", "11-30"),
    "yeast": ("0-18", "0-6", "7-12", "13-18"),
    "activity": ("0-30", "0-5", "6-10", "11-30"),
}
# The rivals in the order of RIVALS, or VC alone; then the projection in each band.
PAPER = {
    "crop": (0.10, 0.04, 0.35, 0.41, 0.40, 0.10, 0.45, 0.38, 0.30, 0.29),
    "yeast": (0.02, 0.05, 0.09, 0.13, 0.11, 0.25, 0.17, 0.12, 0.06, 0.03),
    "activity": (0.04, 0.05, 0.04, 0.06, 0.05),
    "activity, covariates": (0.04, 0.06, 0.06, 0.02, 0.04),
    "activity, gaps": (0.05, 0.04, 0.06, 0.06, 0.04),
}


def _fit(case: str) -> pc.Posterior:
    name, _, variant = case.partition(", ")
    table = pd.read_csv(DATA / "labelled" / f"{name}.csv")
    if name != "activity":
        size, end, label = (31, 46, "land_use") if name == "crop" else (19, 126, "stage")
        dataset = pc.read_data(table, pc.ReadOptions(label=label))
        return pc.fit(dataset, pc.ModelOptions(size=size, time_range=(0, end), **_SAMPLING))
    if variant == "gaps":
        table = table[np.random.default_rng(0).permutation(len(table)) >= len(table) // 10]
    covariates = ("x_acc", "y_acc") * (variant == "covariates")
    dataset = pc.read_data(table, pc.ReadOptions(**_ACTIVITY, covariates=covariates))
    return pc.fit(dataset, pc.ModelOptions(size=31, **_SAMPLING))


def run() -> Iterator[Row]:
    for case, published in PAPER.items():
        posterior = _fit(case)
        k = len(set(posterior.dataset.labels or ()))
        results = [pc.cluster(posterior, band, k) for band in _BANDS[case.partition(",")[0]]]
        table = pc.compare(results[0]).table().set_index("method")
        scores = {name: table.loc[name, ["rand", "adjusted_rand"]].tolist() for name in RIVALS}
        for number, result in enumerate(results, 1):
            assert result.agreement
            scores[f"PC{number}"] = [result.agreement.rand, result.agreement.adjusted_rand]
        for name, theirs in zip(list(scores)[-len(published) :], published, strict=True):
            rand, adjusted = scores[name]
            verdict = "within 0.1" if abs(adjusted - theirs) <= 0.1 else "**differs**"
            yield Row(
                f"{case}: {name}", f"{adjusted:.2f}", f"{theirs:.2f}: {verdict}", f"Rand {rand:.2f}"
            )
        ours = table.loc["groups", "adjusted_rand"]
        yield Row(f"{case}: groups", f"{ours:.2f}", "", f"Rand {table.loc['groups', 'rand']:.2f}")
