"""Cohorts as studies record them, each with a question that a user might ask of it.

One seed settles everything: few waves, uneven and jittered visits, late entry, an age scale,
rounded times of events, rare categories and tiny classes.
"""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

import projclust_dash as pc
from harness.cohorts import clustered, recommended_fit
from projclust_dash.data.events import EventColumns
from projclust_dash.description.columns import Columns
from projclust_dash.export.run import Run


class Messy(NamedTuple):
    table: pd.DataFrame
    reading: pc.ReadOptions
    clustering: dict[str, Any]  # the arguments of ``clustered``
    described: dict[str, Any]  # those of ``Columns.checked``


def messy_cohort(seed: int) -> Messy:
    rng = np.random.default_rng([32, seed])

    def pick(*choices):
        return choices[rng.integers(len(choices))]

    n, waves = pick(35, 60, 100, 160, 250), pick(3, 4, 5, 6)
    shares = pick([1], [0.5, 0.5], [0.7, 0.3], [0.97, 0.03], [0.6, 0.36, 0.04])
    classes = rng.choice(len(shares), n, p=shares)
    planned = np.append(0, np.cumsum(pick(np.ones(5), np.array([0.5, 0.5, 1, 2, 4]))))[:waves]
    since = planned + pick(0, 0, 0.05, 0.2) * rng.uniform(-1, 1, (n, waves)) * (planned > 0)
    start = pick(0, 0, 1) * rng.uniform(60, pick(63, 85), n).round(pick(0, 2))  # an age
    span, apart = planned[-1], pick(1, 2.5, 5)

    # The event, on the clock of the visits. Some classes have next to none.
    risk = pick(1, 3, 10, 0.02) ** np.minimum(classes, 1)
    death = span * pick(0.7, 2) * (rng.exponential(size=n) / risk) ** (1 / pick(0.8, 1.5, 4))
    closing = span * (1 + pick(0.0, 0.5) * rng.random(n)) + 0.21
    grain = pick(0, 0, span / 3, span / 6, span / 12)
    end = np.minimum(death, closing)
    end = np.ceil(end / grain) * grain if grain else end
    seen = np.cumsum(rng.random((n, waves)) < pick(0, 0.1, 0.25) * (planned > 0), axis=1) == 0
    seen &= (rng.random((n, waves)) >= pick(0, 0, 0.15)) & (
        (since < death[:, None]) | pick(False, True)
    )
    seen &= np.arange(waves) >= pick(0, 0, 1) * rng.choice([0, 0, 1, waves - 2], n)[:, None]
    seen[:, 0] |= ~seen.any(1)

    level, slope = rng.normal(size=(2, n, 1)) * np.array([1, pick(0, 0.8)])[:, None, None]
    line = level + (slope + apart * classes[:, None]) * since / span
    kind = pick("normal", "normal", "normal", "skewed", "rounded", "counts", "yes or no")
    noisy = line + rng.normal(0, pick(0.2, 0.7), line.shape)
    values = {
        "normal": 50 + noisy,
        "skewed": np.exp(noisy / 2),
        "rounded": np.round(20 + 2 * noisy),
        "counts": rng.poisson(np.exp(1 + line / 4)),
        "yes or no": 1 * (rng.logistic(size=line.shape) < line - 1),
    }[kind]
    subjects = {
        "entry": start,
        "end": start + end,
        "died": 1 * (death <= closing),
        "weight": rng.lognormal(0, 0.5, n),
        "site": rng.choice(["north", "south", "island"], n, p=[0.6, 0.37, 0.03]),
        "volume": 0.7 + 0.01 * (rng.normal(size=n) + pick(0, 1, 4) * classes),
        "carrier": 1 * (rng.random(n) < np.where(classes, pick(0.3, 1), 0.02)),
        "stage": np.array(["a", "b", "c"])[np.where(rng.random(n) < 0.9, classes, 2)],
        "later": np.where(rng.random(n) < 0.9, rng.normal(classes) * pick(1, classes), np.nan),
    }
    who = np.nonzero(seen)[0]
    rows = {"subject": who, "time": (start[:, None] + since)[seen], "value": values[seen]}
    table = pd.DataFrame(rows | {name: own[who] for name, own in subjects.items()}).round(5)

    event = EventColumns("end", "died", "entry" if start.any() else "")
    method = pick("classes", "classes", "classes", "groups", "projection")
    clustering = {
        "method": method,
        "k": 3 if method == "projection" else pick("auto", "auto", 2, 4),
    }
    clustering["joint"] = None if method == "projection" else pick(None, event, EventColumns())
    clustering["noise"] = pick("common", "common", "common", "own")
    described = {
        "predictors": ["site", "volume", "carrier"][: pick(1, 2, 3)],
        "endpoints": ["stage", "later", "carrier", "site"],
        "survival": event[:2] if subjects["died"].any() else None,
        "entry": event.entry if subjects["died"].any() else None,
    }
    weight = pick(None, None, None, "weight")
    reading = pc.ReadOptions(subject="subject", time="time", value="value", label="", weight=weight)
    return Messy(table, reading, clustering, described)


def messy_tables(seed: int) -> dict[str, pd.DataFrame]:
    """The tables of estimates of a messy cohort, by name. Too few events rule out a joint model."""
    table, reading, clustering, described = messy_cohort(seed)
    posterior = recommended_fit(pc.read_data(table, reading))
    try:
        result = clustered(posterior, **clustering)
    except pc.InputError:
        if clustering["joint"] is None:
            raise
        result = clustered(posterior, **clustering | {"joint": None})
    (own,) = Run([result], Columns.checked(posterior.dataset, **described)).descriptions
    names = "curves predictors endpoints endpoint_differences survival survival_summary "
    names += "hazard_ratios dropout_curves dropout_predictors tests"
    if result.way.latent:
        names += " class_fits" + " class_parameters" * (
            result.clustering.solution.fit.k == result.k
        )
    assert all(own.notes)
    return {name: getattr(own, name)() for name in names.split()}
